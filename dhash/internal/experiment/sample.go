package main

import (
	"math"
	"slices"
)

// A sample is measurements of one quantity. A failure is +Inf.
type sample []float64

// quantile returns the least value that a share q of the sample does not
// exceed, or NaN if the sample is empty.
func (s sample) quantile(q float64) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	sorted := slices.Clone(s)
	slices.Sort(sorted)
	return sorted[max(0, int(math.Ceil(q*float64(len(s))))-1)]
}

func (s sample) median() float64 { return s.quantile(0.5) }

func (s sample) mean() (sum float64) {
	for _, x := range s {
		sum += x
	}
	return sum / float64(len(s))
}

func (s sample) failures() (count int) {
	for _, x := range s {
		if math.IsInf(x, 1) {
			count++
		}
	}
	return count
}
