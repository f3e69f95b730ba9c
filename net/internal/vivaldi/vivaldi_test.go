package vivaldi

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// A plane is a network that coordinates can fit exactly.
type plane struct {
	truth  []Coordinate
	nodes  []*Node
	random *rand.Rand
}

func newPlane(size int) *plane {
	p := &plane{random: rand.New(rand.NewPCG(1, 1))}
	for i := range size {
		at := Coordinate{Height: 1 + 20*p.random.Float32()}
		at.Position[0], at.Position[1] = 200*p.random.Float32(), 100*p.random.Float32()
		p.truth, p.nodes = append(p.truth, at), append(p.nodes, New(Coordinate{}, uint64(i)))
	}
	return p
}

// A fault changes what node j reports, or how long it takes.
type fault func(j int, at *Coordinate, rtt *time.Duration)

func (p *plane) sample(i int, f fault) {
	j := (i + 1 + p.random.IntN(len(p.nodes)-1)) % len(p.nodes)
	at, rtt := p.nodes[j].Coordinate, p.truth[i].RTT(&p.truth[j])
	if f != nil {
		f(j, &at, &rtt)
	}
	p.nodes[i].Observe(netip.AddrPortFrom(netip.IPv6Loopback(), uint16(j)), Parse(at.Append(nil)), rtt)
}

func (p *plane) run(rounds int, f fault) {
	for i := range rounds * len(p.nodes) {
		p.sample(i%len(p.nodes), f)
	}
}

// medianError is over the links of the first count nodes.
func (p *plane) medianError(count int) float64 {
	var errs []float64
	for i := range count {
		for j := i + 1; j < len(p.nodes); j++ {
			errs = append(errs, math.Abs(p.nodes[i].RTT(&p.nodes[j].Coordinate).Seconds()/p.truth[i].RTT(&p.truth[j]).Seconds()-1))
		}
	}
	slices.Sort(errs)
	return errs[len(errs)/2]
}

func TestConvergesDespiteFaults(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for name, f := range map[string]fault{
		"none": nil,
		"spikes": func(_ int, _ *Coordinate, rtt *time.Duration) {
			if random.IntN(10) == 0 {
				*rtt += 2 * time.Second
			}
		},
		"confident liars": func(j int, at *Coordinate, _ *time.Duration) {
			if j%10 == 0 {
				at.Position[random.IntN(Dimensions)], at.Height, at.Error = maxOffset, 0, 1e-9
			}
		},
		"not a number": func(j int, at *Coordinate, _ *time.Duration) {
			if j%10 == 0 {
				at.Position[0], at.Height = float32(math.NaN()), float32(math.Inf(1))
			}
		},
	} {
		p := newPlane(40)
		p.run(300, f)
		if got := p.medianError(40); !(got < 0.06) {
			t.Errorf("%s: median error %.3f", name, got)
		}
	}
}

func TestNewcomerIsSoonUseful(t *testing.T) {
	p := newPlane(40)
	p.run(200, nil)
	p.nodes[0] = New(Coordinate{}, 0)
	for range 14 {
		p.sample(0, nil)
	}
	if got := p.medianError(1); got > 0.15 {
		t.Errorf("after one block's holders its median error is %.3f", got)
	}
}

func FuzzObserve(f *testing.F) {
	f.Add((&Coordinate{Height: 3, Error: 0.1}).Append(nil), int64(time.Second))
	f.Add(slices.Repeat([]byte{0x80}, Size), int64(0))
	f.Fuzz(func(t *testing.T, data []byte, rtt int64) {
		n := New(Coordinate{}, 0)
		for range 20 {
			n.Observe(netip.AddrPort{}, Parse(data), time.Duration(rtt))
		}
		sent := Parse(n.Append(nil))
		if !(n.apart(&sent) < 1 && sent.Known()) {
			t.Errorf("%+v does not survive the wire", n.Coordinate)
		}
	})
}
