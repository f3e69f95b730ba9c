package main

import (
	"fmt"
	"time"
)

// A goal is a target that the network sets, so that it needs no peer.
type goal struct {
	text string
	// judge also restates the time in the goal's terms, if those differ.
	judge func(time.Duration) (figure string, met bool)
}

func inTime(limit time.Duration) goal {
	return goal{seconds(limit), func(took time.Duration) (string, bool) { return "", took <= limit }}
}

// linkShare is the percentage of the reader's link that some bytes fill.
func linkShare(bytes int64, took time.Duration) float64 {
	return 100 * float64(bytes) * 8 / took.Seconds() / (linkMbit * 1e6)
}

func filling(percent float64, bytes int64) goal {
	return goal{fmt.Sprintf("%g%% of the link", percent), func(took time.Duration) (string, bool) {
		share := linkShare(bytes, took)
		return fmt.Sprintf("%.1f%%", share), share >= percent
	}}
}

// oneRoundTripEach is met by a mean that is nearer one round trip than two.
func oneRoundTripEach(reads int) goal {
	return goal{"1 round trip each", func(took time.Duration) (string, bool) {
		trips := float64(took) / float64(reads) / float64(linkRTT)
		return fmt.Sprintf("%.2f", trips), trips < 1.5
	}}
}
