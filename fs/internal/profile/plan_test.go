package profile

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

const fileSize = 64 << 10

func readOf(file int) trace.Step {
	return trace.Step{Kind: trace.Read, Path: fmt.Sprint("f", file), Length: fileSize, Size: fileSize}
}

func reads(from, to int) (steps trace.Trace) {
	for file := from; file < to; file++ {
		steps = append(steps, readOf(file))
	}
	return steps
}

// follow shows p a run, and returns how many of the run's steps it had not fetched
// beforehand, and the bytes that it fetched for nothing.
func follow(p *plan, run trace.Trace) (late int, wasted int64) {
	fetched := map[trace.Step]bool{}
	for _, s := range run {
		if !fetched[s] {
			late++
		}
		if p.observe(s) {
			_, due := p.due()
			for _, i := range due {
				fetched[p.steps[i]] = true
			}
		}
	}
	for _, s := range run {
		delete(fetched, s)
	}
	for s := range fetched {
		wasted += cost(s)
	}
	return late, wasted
}

func TestARunThatKeepsToItsProfileWaitsOnlyForItsFirstFile(t *testing.T) {
	if late, wasted := follow(newPlan(reads(0, 2000)), reads(0, 2000)); late != 1 || wasted != 0 {
		t.Errorf("%d reads were late, and %d bytes wasted", late, wasted)
	}
}

func TestAPlanFollowsARunThatJumpsEitherWay(t *testing.T) {
	run := slices.Concat(reads(0, 100), reads(1500, 2000), reads(700, 1000))
	if late, _ := follow(newPlan(reads(0, 2000)), run); late > 5 {
		t.Errorf("%d reads were late", late)
	}
}

func TestOneAccessOutOfOrderSkipsNothingAndWastesNothing(t *testing.T) {
	for _, early := range []int{150, 1900} {
		run := slices.Concat(reads(0, 2), reads(early, early+1), reads(2, 400))
		late, wasted := follow(newPlan(reads(0, 2000)), run)
		if late > 2 || wasted > maxLead+cost(readOf(0)) {
			t.Errorf("with file %d early, %d reads were late and %d bytes wasted", early, late, wasted)
		}
	}
}

func TestAPlanGoesBackToWhatItPassedWhileAnotherLed(t *testing.T) {
	p := newPlan(reads(0, 400))
	for _, s := range slices.Concat(reads(0, 20), reads(100, 101)) {
		p.observe(s)
	}
	if late, _ := follow(p, reads(20, 100)); late != 1 {
		t.Errorf("%d reads were late", late)
	}
}

func TestAPlanKeepsGoingWhenAQuarterOfItIsStale(t *testing.T) {
	run := slices.DeleteFunc(reads(0, 4000), func(s trace.Step) bool { return s.Path[len(s.Path)-1]%4 == 3 })
	if late, _ := follow(newPlan(reads(0, 4000)), run); late != 1 {
		t.Errorf("%d reads were late", late)
	}
}

func TestOneFileThatIsInAProfileCostsUnderAMebibyte(t *testing.T) {
	if _, wasted := follow(newPlan(reads(0, 2000)), reads(500, 501)); wasted+fileSize >= 1<<20 {
		t.Errorf("%d bytes were wasted", wasted)
	}
}

func TestNothingIsFetchedForALookupThatEveryProgramMakes(t *testing.T) {
	bin := trace.Step{Kind: trace.Lookup, Path: "bin"}
	if _, wasted := follow(newPlan(append(trace.Trace{bin}, reads(0, 100)...)), trace.Trace{bin}); wasted != 0 {
		t.Errorf("%d bytes were wasted", wasted)
	}
}

func TestOfTwoMatchingProfilesTheShorterLeadsUntilItIsWrong(t *testing.T) {
	short, long := newPlan(reads(0, 10)), newPlan(reads(0, 1000))
	for _, s := range reads(0, 11) {
		if short.compare(long) >= 0 {
			t.Fatalf("the long one leads before %s", s.Path)
		}
		short.observe(s)
		long.observe(s)
	}
	if long.compare(short) >= 0 {
		t.Error("the short one leads a run that has left it")
	}
}

func TestWasteIsBoundedWhateverTheRunDoes(t *testing.T) {
	const files = 3000
	rapid.Check(t, func(t *rapid.T) {
		var run trace.Trace
		for range rapid.IntRange(1, 30).Draw(t, "jumps") {
			from := rapid.IntRange(0, files+100).Draw(t, "from")
			run = append(run, reads(from, from+rapid.IntRange(1, 20).Draw(t, "files"))...)
		}
		p := newPlan(reads(0, files))
		if _, wasted := follow(p, run); wasted > p.lead()+p.used/wasteShare+cost(readOf(0)) {
			t.Fatalf("%d bytes were wasted for %d used", wasted, p.used)
		}
	})
}

func TestChangedFilesAreFetchedWholeOnlyWithinAShareOfTheLead(t *testing.T) {
	const size = 100 << 10
	var steps trace.Trace
	for i := range 100 {
		steps = append(steps, trace.Step{Kind: trace.Read, Path: fmt.Sprint(i), Length: trace.PageSize, Size: size - 1})
	}
	p := newPlan(steps)
	read := func(i int) {
		s := steps[i]
		s.Size = size
		p.observe(s)
	}
	read(0)
	_, fetch := p.due()
	var whole []int
	for _, i := range fetch {
		if p.claimWhole(i, size) {
			whole = append(whole, i)
		}
	}
	if len(whole) < 2 || (len(whole)-1)*size+len(fetch)*trace.PageSize >= 1<<20 {
		t.Fatalf("reading one file fetches %d whole, and %d in part", len(whole), len(fetch)-len(whole))
	}
	for _, i := range whole {
		read(i)
	}
	if p.excess != 0 {
		t.Errorf("%d bytes still count as waste after they were read", p.excess)
	}
}
