package repair

import (
	"math/bits"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
)

// This file decides what is repaired and when. It does no I/O.

// A need ranks how badly a key needs repair.
type need int

const none need = 0

// needAt is the need of a block with so many fragments that falls short.
func needAt(fragments int) need { return need(max(erasure.Kept-fragments, 0) + 1) }

// fragile is the need of a block that has fragments to spare, but on so few nodes
// that one more loss would be too many.
var fragile = needAt(urgentAt + 1)

func (n need) urgent() bool { return n >= needAt(urgentAt) }

var anyOrder = place.Ascending()

// blockNeed ranks a layout on the holders that are within reach, of which those
// in usable have room. Fragments beyond 14 are welcome and never a reason to act.
func blockNeed(layout []uint64, usable uint32) need {
	fragments := place.Distinct(layout)
	if fragments < erasure.Needed {
		return none // nothing can be done until a holder returns
	}
	if !place.Plan(make([]uint64, len(layout)), layout, usable, place.Full(bits.OnesCount32(usable)), anyOrder) {
		return none
	}
	switch {
	case fragments <= urgentAt:
		return needAt(fragments)
	case place.Survives(layout) == 0:
		return fragile
	}
	return min(needAt(fragments), fragile-1)
}

// behind returns the holders that should be given the newest of the versions:
// the first 14, and any other that has an older one.
func behind(versions []uint64, newest uint64) (positions []int) {
	for i, version := range versions {
		if version < newest && (i < erasure.Kept || version > 0) {
			positions = append(positions, i)
		}
	}
	return positions
}

func copiesNeed(versions []uint64) need {
	return need(len(behind(versions, slices.Max(versions))))
}

// A repairMode says which repairs may go ahead while holders are absent.
type repairMode int

const (
	repairAll    repairMode = iota
	repairUrgent            // a node may yet return
	repairNone              // so many are away that this node may be the one cut off
)

// An absence is what a node knows of its missing holders.
type absence struct {
	latest  time.Time // when the last one went
	outage  time.Time // when half of them went together
	booting bool      // this node has just started, and so may they
}

// mode bounds the wait by the time since blocks were first found short, so
// that a stream of comings and goings cannot put repair off for ever.
func (a absence) mode(now, shortSince time.Time, delay time.Duration) repairMode {
	switch waited := now.Sub(shortSince); {
	case a.booting, now.Sub(a.outage)/outageDelays < delay && waited/outageDelays < delay:
		return repairNone
	case now.Sub(a.latest) < delay && waited < delay:
		return repairUrgent
	}
	return repairAll
}
