package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
)

const day = 24 * time.Hour

// The synthetic model of the thesis (6.5.1 and 6.5.2): 90% availability.
const (
	meanUp      = day
	meanDown    = day / 9
	diskFailure = 0.05 // of crashes
)

const (
	traceStart = 6 * time.Hour // before which a probe may not have seen every node
	maxInstant = 1e9           // seconds
)

// A session is a time for which a host is up.
type session struct {
	host     int
	from, to time.Duration
	fatal    bool // it ends with the loss of the disk
}

// A churn is the sessions of some hosts, from time 0 until its length. Those of
// one host are in order.
type churn struct {
	hosts    int
	length   time.Duration
	sessions []session
}

// synthetic draws exponential times up and down. All hosts are up at first.
func synthetic(random *rand.Rand, hosts int, length time.Duration) churn {
	c := churn{hosts: hosts, length: length}
	draw := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	for host := range hosts {
		for at := time.Duration(0); at < length; {
			s := session{host, at, at + draw(meanUp), random.Float64() < diskFailure}
			c.sessions, at = append(c.sessions, s), s.to+draw(meanDown)
		}
	}
	return c
}

// readTrace reads lines of "node up down", in seconds, and samples some of the nodes.
func readTrace(r io.Reader, random *rand.Rand, hosts int, length time.Duration) (churn, error) {
	nodes, end := map[string][]session{}, time.Duration(0)
	err := measure.EachLine(r, func(fields []string) error {
		if len(fields) != 3 {
			return errors.New(`want "node up down"`)
		}
		up, err1 := strconv.ParseFloat(fields[1], 64)
		down, err2 := strconv.ParseFloat(fields[2], 64)
		if ordered := 0 <= up && up <= down && down <= maxInstant; err1 != nil || err2 != nil || !ordered {
			return fmt.Errorf("%q to %q is not an interval in seconds", fields[1], fields[2])
		}
		instant := func(seconds float64) time.Duration { return time.Duration(seconds*float64(time.Second)) - traceStart }
		nodes[fields[0]] = append(nodes[fields[0]], session{from: max(instant(up), 0), to: instant(down)})
		end = max(end, instant(down))
		return nil
	})
	if err != nil {
		return churn{}, err
	}
	names := slices.Sorted(maps.Keys(nodes))
	random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	c := churn{hosts: min(hosts, len(names)), length: min(length, end)}
	for host, name := range names[:c.hosts] {
		slices.SortFunc(nodes[name], func(a, b session) int { return cmp.Compare(a.from, b.from) })
		for _, s := range nodes[name] {
			if last := len(c.sessions) - 1; last >= 0 && c.sessions[last].host == host && s.from <= c.sessions[last].to {
				c.sessions[last].to = max(c.sessions[last].to, s.to)
			} else {
				s.host = host
				if s.from < min(s.to, c.length) {
					c.sessions = append(c.sessions, s)
				}
			}
		}
	}
	if !slices.ContainsFunc(c.sessions, func(s session) bool { return s.from == 0 }) {
		return churn{}, fmt.Errorf("no node of the sample is up %v after the start", traceStart)
	}
	return c, nil
}

// An event is a host's start or crash.
type event struct {
	at        time.Duration
	host      int
	up, fatal bool
}

func (c churn) events() (events []event) {
	for _, s := range c.sessions {
		events = append(events, event{at: s.from, host: s.host, up: true})
		if s.to < c.length {
			events = append(events, event{at: s.to, host: s.host, fatal: s.fatal})
		}
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return events
}

// availability is the share of the time that a host is up.
func (c churn) availability() (share float64) {
	for _, s := range c.sessions {
		share += float64(min(s.to, c.length)-s.from) / float64(c.length) / float64(c.hosts)
	}
	return share
}
