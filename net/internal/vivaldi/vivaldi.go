package vivaldi

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

// The first two are the thesis's (3.3.1). The others were chosen by measurement.
const (
	timestep  = 0.25 // c_c
	errorGain = 0.1  // c_e

	// A spring pulls as if it were stretched by at most this share of the
	// usual error. The fit then minimises absolute error, not squared, and an
	// outlier or a lie weighs no more than any other sample.
	maxStretch = 0.5

	// heightShare of each step goes into the height. In the thesis the share is
	// the heights' part of the distance, which lets them swallow a young core.
	heightShare = 0.4

	// A node keeps a spring to each of its latest peers, and after every sample
	// relaxes some at random: more while its error is large.
	maxSprings      = 64
	replays         = 4
	replaysPerError = 16

	minError  = 0.02 // whoever claims less is not believed
	maxError  = 1.5
	minHeight = 0.01
	maxRTT    = 5 * time.Second
)

// A Node maintains one coordinate. It is not safe for concurrent use.
type Node struct {
	Coordinate
	springs []spring // oldest first, one for a peer
	usual   float32  // about the median round trip
	random  *rand.Rand
}

// A spring is one measurement, in Vivaldi's model: it pulls the node towards where its
// distance from the peer would equal their round trip.
type spring struct {
	peer netip.AddrPort
	end  Coordinate
	rest float32 // the round trip
}

// New returns a node at start, or at no place yet if that is the zero Coordinate.
func New(start Coordinate, seed uint64) *Node {
	n := &Node{Coordinate: start, random: rand.New(rand.NewPCG(seed, 0))}
	// The machine, or all the others, may have moved since.
	n.Error = min(2*n.Error, maxError)
	if !start.Known() {
		n.Coordinate = Coordinate{Height: minHeight, Error: maxError}
	}
	return n
}

// Observe takes in that peer, which says that it is at a place, is rtt away
// (figure 3-3).
func (n *Node) Observe(peer netip.AddrPort, at Coordinate, rtt time.Duration) {
	if !at.Known() || rtt < 0 || rtt > maxRTT {
		return
	}
	s := spring{peer, at, max(float32(rtt)/float32(time.Millisecond), lengthUnit)}
	if n.Position == [Dimensions]float32{} {
		n.Position = at.Position // a better guess than the origin
		n.push(&at, max(s.rest-at.Height, 0)/2, 0)
	}
	if i := slices.IndexFunc(n.springs, func(s spring) bool { return s.peer == peer }); i >= 0 || len(n.springs) == maxSprings {
		n.springs = slices.Delete(n.springs, max(i, 0), max(i, 0)+1)
	}
	n.springs = append(n.springs, s)

	switch {
	case len(n.springs) == 1:
		n.usual = s.rest
	case s.rest > n.usual:
		n.usual *= 1 + n.usualGain()
	default:
		n.usual /= 1 + n.usualGain()
	}

	miss := n.stretch(&s)
	n.Error += errorGain * n.weight(&s) * (min(max(miss, -miss)/s.rest, maxError) - n.Error)
	n.Error = max(n.Error, minError)
	n.relax(&s)
	for range replays + int(replaysPerError*n.Error) {
		n.relax(&n.springs[n.random.IntN(len(n.springs))])
	}
}

func (n *Node) usualGain() float32 { return 4 / float32(len(n.springs)) }

// weight is how much of a disagreement is put down to this node.
func (n *Node) weight(s *spring) float32 { return n.Error / (n.Error + s.end.Error) }

// stretch is by how much the spring is longer than predicted.
func (n *Node) stretch(s *spring) float32 { return s.rest - n.apart(&s.end) - n.Height - s.end.Height }

func (n *Node) relax(s *spring) {
	stretch := n.stretch(s)
	// A false round trip must not raise its own limit.
	limit := maxStretch * n.Error * min(s.rest, 2*n.usual)
	step := timestep * n.weight(s) * min(max(stretch, -limit), limit)
	n.push(&s.end, step*(1-heightShare), step*heightShare)
}

// push moves the node away from a place, and up.
func (n *Node) push(from *Coordinate, away, up float32) {
	origin := *from
	for n.apart(&origin) < lengthUnit/2 {
		for i, x := range n.Position {
			origin.Position[i] = x + float32(n.random.NormFloat64())
		}
	}
	away /= n.apart(&origin)
	for i, x := range n.Position {
		n.Position[i] = min(max(x+away*(x-origin.Position[i]), -maxOffset), maxOffset)
	}
	n.Height = min(max(n.Height+up, minHeight), maxHeight)
}
