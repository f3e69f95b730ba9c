package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/test/measure"
)

func TestSyntheticChurnFitsItsModel(t *testing.T) {
	c := synthetic(rand.New(rand.NewPCG(1, 1)), 100, 200*day)
	crashes := func(p policy) (all, fatal float64) {
		for _, e := range p.apply(c.events()) {
			if !e.up {
				all++
			}
			if e.fatal {
				fatal++
			}
		}
		return all, fatal
	}
	all, fatal := crashes(sostenuto)
	if p := c.availability(); math.Abs(p-0.9) > 0.01 || math.Abs(all/18000-1) > 0.05 || math.Abs(fatal/all-0.05) > 0.01 {
		t.Errorf("availability %v, %v crashes, %v fatal", p, all, fatal)
	}
	for _, want := range []struct {
		policy
		all, fatal float64
	}{{oracle, fatal, fatal}, {eager, all, all}, {transient, all, 0}} {
		if all, fatal := crashes(want.policy); all != want.all || fatal != want.fatal {
			t.Errorf("%s sees %v crashes, %v fatal; want %v, %v", want.name, all, fatal, want.all, want.fatal)
		}
	}
}

func TestTraceIsCutAndMerged(t *testing.T) {
	read := func(text string) (churn, error) {
		return readTrace(strings.NewReader(text), rand.New(rand.NewPCG(1, 1)), 5, day)
	}
	c, err := read("a 0 100\na 21700 21720\na 200 21610\na 21605 21620\n")
	want := []event{{0, 0, true, false}, {20 * time.Second, 0, false, false}, {100 * time.Second, 0, true, false}}
	if err != nil || !slices.Equal(c.events(), want) {
		t.Errorf("%v, %v", c.events(), err)
	}
	for text, want := range map[string]string{"": "no node", "a 0 9": "no node", "a 1": "line 1", "a 9 1": "interval", "a 0 NaN": "interval"} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func TestUpkeepCountsRepairAndLoss(t *testing.T) {
	runtime.GOMAXPROCS(1) // see bubble.Test
	l := &lab{t: t, Args: measure.Args{Seed: 1}, effort: effort{idle: 20 * time.Second, blocks: 4}}
	events := []event{{host: 0, up: true}, {host: 1, up: true}, {host: 2, up: true}, {at: time.Hour, host: 2, fatal: true}}
	if u := l.maintain(sim.Options{}, 3, events); u.lost != 0 || u.bytes < 4*blockSize {
		t.Errorf("with one disk of three gone: %+v", u)
	}
	events = append(events, event{at: time.Hour, host: 1, fatal: true})
	if u := l.maintain(sim.Options{}, 3, events); u.lost != 4 {
		t.Errorf("with two gone at once: %+v", u)
	}
}
