package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"
)

// plane returns the matrix of hosts strewn over a plane, with a few gaps.
func plane(hosts int) []byte {
	random := rand.New(rand.NewPCG(1, 1))
	x, y := make([]float64, hosts), make([]float64, hosts)
	for i := range hosts {
		x[i], y[i] = 200*random.Float64(), 100*random.Float64()
	}
	var text bytes.Buffer
	zipped := gzip.NewWriter(&text)
	for i := range hosts {
		for j := range hosts {
			rtt := math.Hypot(x[i]-x[j], y[i]-y[j])
			if i != j && i+j == hosts {
				rtt = -1
			}
			fmt.Fprintf(zipped, "%.1f ", rtt)
		}
		fmt.Fprintln(zipped)
	}
	zipped.Close()
	return text.Bytes()
}

// results runs a small experiment, and returns a reader of what it printed.
func results(t *testing.T, name string, hosts int) func(key string) float64 {
	t.Helper()
	runtime.GOMAXPROCS(1) // see bubble.Test
	dir := t.TempDir()
	input, plots := filepath.Join(dir, "plane.rtt.gz"), filepath.Join(dir, "plots")
	if err := os.WriteFile(input, plane(hosts), 0o666); err != nil {
		t.Fatal(err)
	}
	run, l, err := parseArgs([]string{"-matrix", input, "-plots", plots, name})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	l.t, l.out, l.log = t, &out, t.Output()
	l.effort = effort{idle: 4 * time.Second, trials: 16, samples: 80, sizes: []int{4, 8}}
	if err := run(l); err != nil || l.err != nil {
		t.Fatal(err, l.err)
	}
	t.Log(out.String())
	if drawn, _ := filepath.Glob(filepath.Join(plots, name+"*.svg")); len(drawn) == 0 {
		t.Error("no plot was written")
	}
	return func(key string) float64 {
		_, rest, _ := strings.Cut("\n"+out.String(), "\n"+key+" ")
		text, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatalf("%s: %v", key, err)
		}
		return value
	}
}

func TestVivaldiFitsAPlane(t *testing.T) {
	if got := results(t, "vivaldi", 16)("median_rel_error"); got <= 0 || got > 0.1 {
		t.Errorf("median error %v", got)
	}
}

func TestLatencyFallsToTheFloor(t *testing.T) {
	value := results(t, "latency", 14)
	if value("base_failed")+value("cached_failed") > 0 || value("base_ms") <= value("cached_ms") || value("pns_ms") <= value("selection_ms") {
		t.Error("the optimisations do not pay")
	}
	if ratio := value("cached_ms") / value("floor_ms"); ratio < 0.99 || ratio > 1.2 {
		t.Errorf("a get on a known route takes %.2f times the floor", ratio)
	}
}

func TestScaleOutgrowsTheMatrix(t *testing.T) {
	value := results(t, "scale", 5)
	// In so small a ring every member knows every route.
	if value("failed") > 0 || value("hops_8") != 1 || value("state_bytes_8") <= value("state_bytes_4") {
		t.Error("want no failure, one hop and growing state")
	}
}
