package measure

import (
	"math"
	"slices"
)

// A Sample is measurements of one quantity. A failure is +Inf.
type Sample []float64

// Quantile returns the least value that a share q of the sample does not
// exceed, or NaN if the sample is empty.
func (s Sample) Quantile(q float64) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	sorted := slices.Clone(s)
	slices.Sort(sorted)
	return sorted[max(0, int(math.Ceil(q*float64(len(s))))-1)]
}

// Median is the quantile of one half.
func (s Sample) Median() float64 { return s.Quantile(0.5) }

// Mean is infinite if any measurement failed.
func (s Sample) Mean() (sum float64) {
	for _, x := range s {
		sum += x
	}
	return sum / float64(len(s))
}

// Failures counts the measurements that failed.
func (s Sample) Failures() (count int) {
	for _, x := range s {
		if math.IsInf(x, 1) {
			count++
		}
	}
	return count
}
