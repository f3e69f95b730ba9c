package plan

import (
	"math"
	"testing"
	"time"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s: %g, want %g", what, got, want)
	}
}

func TestWithoutRepairLossIsBinomial(t *testing.T) {
	c := chain{fail: []float64{14, 13, 12, 11, 10, 9, 8, 7}}
	for _, age := range []float64{1e-20, 1e-6, 0.01, 1, 100} {
		want, ways, dead := 0.0, 1.0, -math.Expm1(-age)
		for k := 1.0; k <= kept; k++ {
			ways *= (kept + 1 - k) / k
			if k > kept-needed {
				want += ways * math.Pow(dead, k) * math.Pow(1-dead, kept-k)
			}
		}
		near(t, "8 or more of 14", c.lost(age), want, 1e-10)
	}
}

func TestMirrorMatchesItsEigenvalues(t *testing.T) {
	for _, repair := range []float64{0.1, 10, 1e5} {
		sum, product := 2+1+repair, 2.0
		fast := (sum + math.Sqrt(sum*sum-4*product)) / 2
		slow := product / fast
		want := (slow*math.Expm1(-fast) - fast*math.Expm1(-slow)) / (fast - slow)
		near(t, "two copies", chain{[]float64{2, 1}, repair}.lost(1), want, 1e-10)
	}
}

// When repair is quick, loss comes at the rate of a run of failures with no repair between.
func TestTinyChancesKeepTheirDigits(t *testing.T) {
	r := Ring{Nodes: 100, Bytes: 700, Bandwidth: 8, DiskLifetime: 5 * Year}
	e := r.Estimate()
	near(t, "seconds to read 7 bytes and send 1", e.RepairSeconds, 1, 1e-12)
	want := 14 * (14 * 13 * 12 * 11 * 10 * 9 * 8) * math.Pow(r.DiskLifetime.Seconds(), -8) * Year.Seconds()
	near(t, "a block", e.BlockLoss, want, 1e-5)
	near(t, "any block", e.AnyLoss, 100*want, 1e-5)
}

func TestSmallRingsFollowThePlacement(t *testing.T) {
	for i, want := range []int{0, 1, 1, 1, 2, 2, 3, 3, 3, 3, 4, 5, 6, 7, 7} {
		if got := (Ring{i + 1, 1 << 30, 1 << 20, Year, time.Minute}).Estimate().Survives; got != want {
			t.Errorf("%d nodes survive %d, want %d", i+1, got, want)
		}
	}
	alone := Ring{1, 1 << 30, 1 << 20, 4 * Year, 0}.Estimate()
	near(t, "a ring of one", alone.AnyLoss, -math.Expm1(-0.25), 1e-12)
	if alone.Feasible || alone.BytesPerNode != 1<<30 {
		t.Errorf("a ring of one: %+v", alone)
	}
}

func TestFeasibleWhileRepairKeepsUp(t *testing.T) {
	// In a disk's lifetime each node sees 14 failures, and moves 8/7 of its 7,000 bytes for each.
	for lifetime, want := range map[time.Duration]bool{111_000 * time.Second: false, 113_000 * time.Second: true} {
		if got := (Ring{100, 700_000, 1, lifetime, 0}).Estimate().Feasible; got != want {
			t.Errorf("disks of %v: feasible is %v", lifetime, got)
		}
	}
}

func TestExtremesGiveChances(t *testing.T) {
	for _, r := range []Ring{
		{math.MaxInt, 1, math.MaxInt64, math.MaxInt64, 0},
		{2, math.MaxInt64, 1, 1, math.MaxInt64},
		{math.MaxInt, 1, math.MaxInt64, 1, 0},
	} {
		if e := r.Estimate(); !(e.BlockLoss >= 0 && e.BlockLoss <= e.AnyLoss && e.AnyLoss <= 1) {
			t.Errorf("%+v: %+v", r, e)
		}
	}
}
