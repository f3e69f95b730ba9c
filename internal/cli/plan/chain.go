package plan

import "math"

// A chain is a birth-death process in continuous time. State k means that k
// holders are missing; the state after the last is loss, which is final.
type chain struct {
	fail   []float64 // the rate from each state to the next
	repair float64   // the rate from any state to the one before
}

// seriesTerms leaves an error far below the chance of reaching even the farthest
// state, in a step that sees at most one event on average.
const seriesTerms = 32

// lost returns the chance of having gone from state 0 to loss by time t.
//
// It sums the exponential series for a short step, then doubles the step by
// squaring. Chances are only added and multiplied, so tiny ones keep their digits.
func (c chain) lost(t float64) float64 {
	states, pace := len(c.fail)+1, 0.0
	for _, rate := range c.fail {
		pace = max(pace, 2*(rate+c.repair))
	}
	// Events come at one pace in every state, and at least half change nothing.
	event := identity(states)
	for k, rate := range c.fail {
		event[k][k+1] = rate / pace
		event[k][k] -= rate / pace
		if k > 0 {
			event[k][k-1] = c.repair / pace
			event[k][k] -= c.repair / pace
		}
	}
	doublings := max(0, int(math.Ceil(math.Log2(pace*t))))
	mean := math.Ldexp(pace*t, -doublings)

	step, power, weight := identity(states), identity(states), 1.0
	for n := 1; n <= seriesTerms; n++ {
		power, weight = power.then(event), weight*mean/float64(n)
		for i := range step {
			for j := range step {
				step[i][j] += weight * power[i][j]
			}
		}
	}
	step.normalise()
	for range doublings {
		step = step.then(step)
		step.normalise()
	}
	return step[0][states-1]
}

// transitions holds the chance of going from each state to each.
type transitions [][]float64

func identity(states int) transitions {
	m := make(transitions, states)
	for i := range m {
		m[i] = make([]float64, states)
		m[i][i] = 1
	}
	return m
}

func (a transitions) then(b transitions) transitions {
	product := make(transitions, len(a))
	for i := range a {
		product[i] = make([]float64, len(a))
		for k := range a {
			for j := range a {
				product[i][j] += a[i][k] * b[k][j]
			}
		}
	}
	return product
}

// normalise makes each row add up to one. Squaring would double any rounding error in that sum.
func (a transitions) normalise() {
	for _, row := range a {
		sum := 0.0
		for _, p := range row {
			sum += p
		}
		for j := range row {
			row[j] /= sum
		}
	}
}
