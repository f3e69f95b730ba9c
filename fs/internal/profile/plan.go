package profile

import (
	"cmp"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

// A plan follows a run through one profile, and decides which steps to fetch. It does
// no I/O.
//
// Whatever the run does, the steps that are fetched and never used add up to at most
// [plan.lead] plus a share of those that were used, and one step. Changed files
// that are fetched whole add at most another share of the lead.
type plan struct {
	steps  trace.Trace
	before []int64          // for each step and the end: the cost of all earlier steps
	byPath map[string][]int // the steps that touch each path
	state  []stepState

	at       int // the step that the run has last been seen at
	next     int // the first from there on that has not been considered for fetching
	resolved int // likewise for finding its path
	strayed  int // a far step that the run has just been seen at, or -1

	used   int64 // the cost of the steps that the run has made
	unused int64 // of those that are fetched, and that it has not
	excess int64 // what those steps fetch beyond their cost
	misses int   // reads of files that the profile lacks

	// started says that the run has come to one of the profile's files, and proven that
	// it has done more than read that one from start to end.
	started, proven bool
	firstSize       int64 // of that file
	lastRead        trace.Step
}

type stepState struct {
	resolved, fetched, used bool
	excess                  int64 // its part of plan.excess
}

func cost(s trace.Step) int64 { return stepCost + s.Length }

func newPlan(steps trace.Trace) *plan {
	p := &plan{steps: steps, strayed: -1, before: make([]int64, len(steps)+1), byPath: map[string][]int{}, state: make([]stepState, len(steps))}
	for i, s := range steps {
		p.before[i+1] = p.before[i] + cost(s)
		p.byPath[s.Path] = append(p.byPath[s.Path], i)
	}
	return p
}

// overlaps reports whether the access s makes the recorded step. In a file that has
// changed its size, any read stands for all.
func overlaps(recorded, s trace.Step) bool {
	if recorded.Kind != s.Kind || s.Kind != trace.Read {
		return recorded.Kind == s.Kind
	}
	return recorded.Size != s.Size || recorded.Offset < s.Offset+s.Length && s.Offset < recorded.Offset+recorded.Length
}

// observe takes in an access, and reports whether the profile touches its path.
func (p *plan) observe(s trace.Step) bool {
	indexes := p.byPath[s.Path]
	if len(indexes) == 0 {
		if s.Kind == trace.Read {
			p.misses++
		}
		return false
	}
	moved := false
	for _, i := range indexes {
		recorded := p.steps[i]
		// The lookup of a file comes a round trip or two before its first read.
		if !p.started && recorded.Kind == trace.Read {
			p.started, p.firstSize = true, recorded.Size
			p.moveTo(i)
		}
		if p.state[i].used || !overlaps(recorded, s) {
			continue
		}
		p.use(i)
		// Every program looks up the same few names, so those say little of where a run is.
		if !moved && (s.Kind == trace.Read || !p.started) {
			p.approach(i)
			moved = true
		}
	}
	if last := p.lastRead; s.Kind == trace.Read {
		p.proven = p.proven || last.Path != "" && (s.Path != last.Path || s.Offset > last.Offset+2*last.Length)
		p.lastRead = s
	}
	return true
}

func (p *plan) use(i int) {
	p.state[i].used = true
	p.used += cost(p.steps[i])
	if p.state[i].fetched {
		p.unused -= cost(p.steps[i])
		p.excess -= p.state[i].excess
	}
}

// wantsWhole reports whether step i stands for all of its file, which now has the given size.
func (p *plan) wantsWhole(i int, size int64) bool {
	return p.steps[i].Offset == 0 && size != p.steps[i].Size && size <= maxRewritten
}

// claimWhole reports whether there is credit for all of the file of step i, which has
// been due. If so it counts the bytes that no step has paid for.
func (p *plan) claimWhole(i int, size int64) bool {
	if p.state[i].used {
		return true
	}
	excess := size
	for _, j := range p.byPath[p.steps[i].Path] {
		if p.state[j].fetched {
			excess -= p.steps[j].Length
		}
	}
	excess = max(excess, 0)
	if p.excess+excess > p.lead()/excessShare {
		return false
	}
	p.state[i].excess = excess
	p.excess += excess
	return true
}

// moveTo follows the run to step i, from which the plan then goes on.
func (p *plan) moveTo(i int) {
	if i < p.at || i > p.next {
		p.next = i
	}
	if i < p.at || i > p.resolved {
		p.resolved = i
	}
	p.at, p.strayed = i, -1
}

// approach is moveTo, unless step i is beyond the lead and the first to be so. Runs
// touch the pages of a library in slightly different orders, and one that the profile
// has much later is no sign that the run has skipped all between.
func (p *plan) approach(i int) {
	far := func(from int) bool { return max(p.before[i]-p.before[from], p.before[from]-p.before[i]) > p.lead() }
	if p.started && far(p.at) && (p.strayed < 0 || far(p.strayed)) {
		p.strayed = i
		return
	}
	p.moveTo(i)
}

// covers reports whether a read is of bytes that the plan sees to. Those of a long
// file are left to others until it has proved itself.
func (p *plan) covers(s trace.Step) bool {
	if !p.proven && s.Offset >= firstCredit {
		return false
	}
	for _, i := range p.byPath[s.Path] {
		if recorded := p.steps[i]; overlaps(recorded, s) && (recorded.Size == s.Size || s.Size <= maxRewritten) {
			return true
		}
	}
	return false
}

// lead returns how many bytes the plan may be ahead of the run.
func (p *plan) lead() int64 {
	if !p.proven {
		return max(firstCredit, min(p.firstSize, maxFirstCredit))
	}
	return min(firstCredit+creditGain*p.used, shortLead+longGain*max(0, p.used-longRun), maxLead)
}

// compare orders plans by how well they foretell the run, the best first. Of two that
// have both been right, the one that has less left wastes less if the run is the other.
func (p *plan) compare(other *plan) int {
	left := func(p *plan) int64 { return p.before[len(p.steps)] - p.used }
	return cmp.Or(cmp.Compare(p.misses, other.misses), cmp.Compare(left(p), left(other)))
}

// due returns the steps whose paths are now to be found, and those whose bytes are to
// be fetched. Each step comes at most once in each, and is not fetched before it is found.
func (p *plan) due() (resolve, fetch []int) {
	lead := p.lead()
	for p.started && p.next < len(p.steps) && p.before[p.next]-p.before[p.at] < lead && p.unused < lead+p.used/wasteShare {
		if state := &p.state[p.next]; !state.fetched && (!state.used || p.steps[p.next].Kind == trace.Read) {
			state.fetched = true
			fetch = append(fetch, p.next)
			if !state.used {
				p.unused += cost(p.steps[p.next])
			}
		}
		p.next++
	}
	claim := func(i int) {
		if !p.state[i].resolved {
			p.state[i].resolved = true
			resolve = append(resolve, i)
		}
	}
	for _, i := range fetch {
		claim(i)
	}
	reach := resolveGain * lead
	if !p.proven {
		reach = min(reach, p.before[min(p.at+resolveSteps/8, len(p.steps))]-p.before[p.at])
	}
	for p.resolved < min(len(p.steps), max(p.next, p.at)+resolveSteps) && p.before[p.resolved]-p.before[p.at] < reach {
		claim(p.resolved)
		p.resolved++
	}
	return resolve, fetch
}
