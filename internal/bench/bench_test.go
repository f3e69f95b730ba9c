package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestCheckFindsEveryKindOfDifference(t *testing.T) {
	write := func(name, text string) func(string) error {
		return func(dir string) error { return writeFile(filepath.Join(dir, name), []byte(text)) }
	}
	for name, damage := range map[string]func(dir string) error{
		"byte":    write("a/f", "tent"),
		"length":  write("a/f", "tex"),
		"extra":   write("g", ""),
		"missing": func(dir string) error { return os.Remove(filepath.Join(dir, "a/f")) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, write("a/f", "text")(dir))
			want, err := scan(t.Context(), dir, true)
			must(t, err)
			must(t, want.check(t.Context(), dir, true))
			must(t, damage(dir))
			if want.check(t.Context(), dir, true) == nil {
				t.Error("the damage went unseen")
			}
		})
	}
}

func TestVerdicts(t *testing.T) {
	timed := func(times ...time.Duration) *outcome { return &outcome{times: times} }
	for _, c := range []struct {
		ours, theirs *outcome
		ratio, speed string
	}{
		{timed(90, 1, 3), timed(2), "1.50", "met"},
		{timed(2, 6), timed(2), "2.00", "**missed**"},
		{timed(1), &outcome{absent: "left out"}, "", "unknown"},
		{&outcome{times: []time.Duration{1}, err: errors.New("wrong bytes")}, timed(2), "", "unknown"},
	} {
		r := result{row: row{target: 1.5}, outcomes: []*outcome{c.ours, c.theirs}}
		if ratio, _, speed := r.judge(); ratio != c.ratio || speed != c.speed {
			t.Errorf("%v against %v: got %q and %q, want %q and %q", c.ours.times, c.theirs.times, ratio, speed, c.ratio, c.speed)
		}
	}
}

func TestSlowAndMissingPeersAreNamed(t *testing.T) {
	b := &bench{options: options{runs: 3, peers: "all", peerLimit: time.Millisecond}, scratch: t.TempDir()}
	runs := 0
	slow := contender{name: "slow", prepare: func(context.Context, *scope) (attempt, error) {
		return func(ctx context.Context, t *trial) error {
			runs++
			limited, cancel := context.WithTimeoutCause(ctx, t.limit, errTooSlow) // As trial.time, less the sync.
			defer cancel()
			return t.run(limited, exec.Command("sleep", "1000"))
		}, nil
	}}
	missing := contender{name: "absent", needs: []string{"no-such-program"}, prepare: slow.prepare}
	res, err := b.measure(t.Context(), row{reference: slow, others: []contender{missing}})
	must(t, err)
	if line := res.markdown(); runs != 1 || !strings.Contains(line, "slow over 0.001 s; absent missing") {
		t.Errorf("after %d runs: %s", runs, line)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
