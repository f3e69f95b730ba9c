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

func TestVerdictComparesMediansOfCorrectRuns(t *testing.T) {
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

func TestGoalIsMetOnlyWithinItsBound(t *testing.T) {
	const second = linkMbit * 1e6 / 8 // the bytes that fill the link for so long
	for _, c := range []struct {
		goal  goal
		took  time.Duration
		speed string
	}{
		{inTime(time.Second), time.Second, "met"},
		{inTime(time.Second), 2 * time.Second, "**missed**"},
		{filling(75, 4*second), 5 * time.Second, "80.0% met"},
		{filling(85, 4*second), 5 * time.Second, "80.0% **missed**"},
		{oneRoundTripEach(10), 11 * linkRTT, "1.10 met"},
		{oneRoundTripEach(10), 20 * linkRTT, "2.00 **missed**"},
		{inTime(time.Second), 0, "unknown"},
	} {
		r := result{row: row{goal: c.goal}, outcomes: []*outcome{{times: []time.Duration{c.took}}, {}}}
		if _, _, speed := r.judge(); speed != c.speed {
			t.Errorf("%v for %s: got %q, want %q", c.took, c.goal.text, speed, c.speed)
		}
	}
}

func TestTheWorstOfAFloorIsTheLowest(t *testing.T) {
	share := func(value float64) gauge { return gauge{value: value, bound: 25, floor: true} }
	if g := worst([]gauge{share(30), share(20), share(60)})[0]; g.value != 20 || g.met() || !share(30).met() {
		t.Errorf("got %+v, met: %v", g, g.met())
	}
}
