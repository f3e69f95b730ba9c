package main

import (
	"context"
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/experiment/plot"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

const (
	opEcho net.Op = 255

	echoPatience = 10 * time.Second
)

// vivaldi has every host call random others, and compares the round trips that
// their coordinates then predict with the matrix. The hosts are bare endpoints:
// a ring's own traffic would add samples.
func vivaldi(l *lab) error {
	m, err := l.matrix()
	if err != nil {
		return err
	}
	var progress plot.Series
	var errs measure.Sample
	l.simulate(sim.Options{RTT: m.RTT}, func(w *sim.World) {
		ringKey := keys.RingFromSeed([32]byte(w.Bytes(32)), keys.RingSettings{})
		endpoints := make([]*net.Endpoint, m.Size())
		for i := range endpoints {
			conn, err := w.Listen(sim.Address(i))
			w.Must(err)
			ep := net.NewEndpoint(conn, net.Options{RingKey: ringKey})
			defer ep.Close()
			ep.Handle(opEcho, net.Anyone, func(context.Context, netip.AddrPort, []byte) ([]byte, error) { return nil, nil })
			ep.Serve()
			endpoints[i] = ep
		}
		peers := measuredPeers(m)
		for round, look := 1, 4; round <= l.samples; round++ {
			callOnce(w, endpoints, peers)
			if round == look || round == l.samples {
				errs, look = relativeErrors(m, endpoints), 2*look
				progress.Add(float64(round), errs.Median())
			}
		}
	})
	l.report("nodes", float64(m.Size()))
	l.report("median_rel_error", errs.Median())
	l.report("p90_rel_error", errs.Quantile(0.9))
	l.plot("vivaldi", plot.Lines(plot.Frame{
		Title: "Vivaldi: median error over all pairs", X: "samples a node", Y: "relative error", LogX: true,
	}, progress))
	return nil
}

func measuredPeers(m *measure.Matrix) [][]int {
	peers := make([][]int, m.Size())
	for i := range peers {
		for j := range peers {
			if m.Measured(i, j) {
				peers[i] = append(peers[i], j)
			}
		}
	}
	return peers
}

// callOnce has each endpoint call one of its peers.
func callOnce(w *sim.World, endpoints []*net.Endpoint, peers [][]int) {
	var calls sync.WaitGroup
	for i, ep := range endpoints {
		if len(peers[i]) == 0 {
			continue
		}
		req := net.Request{To: sim.Address(peers[i][w.Random.IntN(len(peers[i]))]), Op: opEcho, Priority: net.Control, Patience: echoPatience}
		// A call that fails is a sample wasted, as it would be in a ring.
		calls.Go(func() { _, _ = ep.Call(context.Background(), req) })
	}
	calls.Wait()
	time.Sleep(time.Second)
}

// relativeErrors returns |predicted - true| / true for every measured pair.
func relativeErrors(m *measure.Matrix, endpoints []*net.Endpoint) (errs measure.Sample) {
	places := make([]net.Coordinate, len(endpoints))
	for i, ep := range endpoints {
		places[i] = ep.Coordinate()
		for j := range i {
			if m.Measured(i, j) {
				predicted, _ := places[i].RTT(places[j])
				errs = append(errs, math.Abs(milliseconds(predicted)/milliseconds(m.RTT(i, j))-1))
			}
		}
	}
	return errs
}
