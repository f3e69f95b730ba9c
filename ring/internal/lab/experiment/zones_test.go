//go:build !race

package main

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// figures runs an experiment, on a matrix of eight hosts in a line if it is to have one.
func figures(t *testing.T, l lab, name string, withMatrix bool) map[string]float64 {
	t.Helper()
	var out, rows strings.Builder
	args := []string{"-seed", "2", name}
	if withMatrix {
		for from := range 8 {
			for to := range 8 {
				rows.WriteString(strconv.Itoa(20*max(from-to, to-from)) + " ")
			}
			rows.WriteString("\n")
		}
		file := filepath.Join(t.TempDir(), "matrix")
		if err := os.WriteFile(file, []byte(rows.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append([]string{"-matrix", file}, args...)
	}
	l.t, l.out = t, &out
	if err := l.run(args); err != nil {
		t.Fatal(err)
	}
	got := map[string]float64{}
	for line := range strings.Lines(out.String()) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		got[key], _ = strconv.ParseFloat(value, 64)
	}
	return got
}

func within(t *testing.T, got map[string]float64, key string, least, most float64) {
	t.Helper()
	if value, ok := got[key]; !ok || value < least || value > most {
		t.Errorf("%s is %v (reported: %v), not from %v to %v", key, value, ok, least, most)
	}
}

func TestSmallTorusBehavesAsInThePaper(t *testing.T) {
	got := figures(t, lab{nodes: 256, trials: 200}, "can", true)
	within(t, got, "hops_exponent_d2", 0.4, 0.6)
	within(t, got, "hop_saving_d4", 0.1, 1)
	within(t, got, "share_at_v_d4", 0.7, 1)
	within(t, got, "share_at_v_unchecked", 0, 0.6)
}

func TestSmallPrefixNetworkBehavesAsInThePaper(t *testing.T) {
	got := figures(t, lab{nodes: 256, members: 8, trials: 200}, "fpn", false)
	within(t, got, "growing_within_3", 0.99, 1)
	within(t, got, "hops_half_failed", got["hops_sound"], 5)
	within(t, got, "utilisation_least_x1", 0.8, 1)
}

func TestEveryContenderSettlesAndAnswers(t *testing.T) {
	got := figures(t, lab{members: 8, trials: 40, rest: 12 * time.Second}, "overlays", true)
	for _, c := range contenders {
		within(t, got, c.name+"_known", 7, 7)
		within(t, got, c.name+"_failed", 0, 0)
		within(t, got, c.name+"_settle_s", 0.1, math.MaxFloat64)
	}
}
