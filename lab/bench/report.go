package main

import (
	"errors"
	"fmt"
	"log"
	"strings"
	"time"
)

const heading = `| Row | Workload | CFS | Peers | Ratio | Target | Speed | Resources (bound) |
|---|---|---|---|---|---|---|---|`

// markdown is the result's line under heading.
func (r result) markdown() string {
	var peers []string
	for _, o := range r.outcomes[1:] {
		if o.prepare != nil {
			peers = append(peers, o.name+" "+o.summary())
		}
	}
	ours := r.outcomes[0]
	ratio, target, speed := r.judge()
	return tableLine([]string{"`" + r.name + "`", r.title, ours.summary(), strings.Join(peers, "; "), ratio, target, speed, describe(ours.gauges)})
}

func tableLine(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }

// describe sets the worst gauge of each name beside its bound.
func describe(gauges []gauge) string {
	var texts []string
	for _, g := range worst(gauges) {
		texts = append(texts, fmt.Sprintf("%s %.1f %s (%s) %s", g.name, g.value, g.unit, g.limit(), verdict(g.met())))
	}
	return strings.Join(texts, "; ")
}

func (r result) judge() (ratio, target, speed string) {
	if r.target > 0 {
		target, speed = fmt.Sprintf("%g x %s", r.target, r.reference.name), "unknown"
	}
	if ours, theirs := r.outcomes[0].median(), r.outcomes[1].median(); ours > 0 && theirs > 0 {
		times := float64(ours) / float64(theirs)
		ratio = fmt.Sprintf("%.2f", times)
		if r.target > 0 {
			speed = verdict(times <= r.target)
		}
	}
	if r.goal.judge != nil {
		target, speed = r.goal.text, "unknown"
		if ours := r.outcomes[0].median(); ours > 0 {
			figure, met := r.goal.judge(ours)
			speed = strings.TrimSpace(figure + " " + verdict(met))
		}
	}
	return ratio, target, speed
}

func (o *outcome) summary() string {
	switch {
	case o.absent != "":
		return o.absent
	case errors.Is(o.err, errTooSlow):
		return fmt.Sprintf("over %g s", o.limit.Seconds())
	case o.err != nil:
		return "**failed**"
	}
	return seconds(o.median())
}

func progress(row string, run int, o *outcome) {
	if o.err != nil {
		log.Printf("%s, run %d: %s: %v", row, run+1, o.name, o.err)
		return
	}
	log.Printf("%s, run %d: %s %s", row, run+1, o.name, seconds(o.times[run]))
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

func seconds(d time.Duration) string {
	if d == 0 {
		return "not timed"
	}
	return fmt.Sprintf("%.3g s", d.Seconds())
}
