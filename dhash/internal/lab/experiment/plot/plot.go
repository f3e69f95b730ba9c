// Package plot draws line charts, bar charts and distributions as SVG. Axes start
// at zero unless they are logarithmic, and what is not finite is left out.
package plot

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A Frame is a chart's title and the names of its axes.
type Frame struct {
	Title, X, Y string
	LogX        bool // for [Lines], whose X must then be positive
}

// A Series is one line. Without a name it is not in the legend.
type Series struct {
	Name   string
	points []point
}

type point struct{ x, y float64 }

// Add extends the line.
func (s *Series) Add(x, y float64) {
	if finite(x) && finite(y) {
		s.points = append(s.points, point{x, y})
	}
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// Lines draws series with a dot at each point.
func Lines(frame Frame, series ...Series) []byte { return lines(frame, series, true) }

func lines(frame Frame, series []Series, dots bool) []byte {
	least, most := math.Inf(1), point{}
	for _, s := range series {
		for _, p := range s.points {
			least, most = min(least, p.x), point{max(most.x, p.x), max(most.y, p.y)}
		}
	}
	x := linear(most.x)
	if frame.LogX && 0 < least && least < most.x {
		x = logarithmic(least, most.x)
	}
	c := newCanvas(frame, x, linear(most.y))
	for i, s := range series {
		var path strings.Builder
		for _, p := range s.points {
			at := c.place(p)
			fmt.Fprintf(&path, "%.1f,%.1f ", at.x, at.y)
			if dots {
				c.printf(`<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, at.x, at.y, colour(i))
			}
		}
		c.printf(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, path.String(), colour(i))
		c.legend(i, s.Name)
	}
	return c.finish()
}

// A Sample is measurements, in any order.
type Sample struct {
	Name   string
	Values []float64
}

// CDF draws the share of each sample that is at most X. It stops at the 99th
// percentile, so that an outlier does not squeeze the rest.
func CDF(frame Frame, samples ...Sample) []byte {
	series := make([]Series, len(samples))
	for i, s := range samples {
		series[i].Name = s.Name
		sorted := slices.Sorted(slices.Values(s.Values))
		for percent := 0; percent < 100 && len(sorted) > 0; percent++ {
			series[i].Add(sorted[percent*len(sorted)/100], float64(percent)/100)
		}
	}
	return lines(frame, series, false)
}

// A Bar is a stack of parts, from the bottom up.
type Bar struct {
	Name  string
	Parts []float64
}

func (b Bar) total() (sum float64) {
	for _, part := range b.Parts {
		sum += part
	}
	return sum
}

// Bars draws bars, each under its total. The parts are named in the legend.
func Bars(frame Frame, parts []string, bars ...Bar) []byte {
	bars = slices.DeleteFunc(slices.Clone(bars), func(b Bar) bool { return !finite(b.total()) })
	tallest := 0.0
	for _, b := range bars {
		tallest = max(tallest, b.total())
	}
	c := newCanvas(frame, axis{high: float64(len(bars))}, linear(tallest))
	for i, b := range bars {
		middle, sum := float64(i)+0.5, 0.0
		for j, part := range b.Parts {
			from, to := c.place(point{middle - 0.35, sum + max(part, 0)}), c.place(point{middle + 0.35, sum})
			c.printf(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`, from.x, from.y, to.x-from.x, to.y-from.y, colour(j))
			sum += part
		}
		peak := c.place(point{middle, sum})
		c.text(peak.x, peak.y-5, "middle", number(sum, 3))
		c.text(peak.x, bottom+18, "middle", b.Name)
	}
	for i, name := range parts {
		c.legend(i, name)
	}
	return c.finish()
}
