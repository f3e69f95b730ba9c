package main

import (
	"context"
	"crypto/rand"
	"errors"
	"log"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/internal/test/wan"
)

// loadingMbit is the speed of every link while nothing is timed.
const loadingMbit = 2000

// An area is an emulated network, with one ring that lasts for the whole table.
// The reader is its first host.
type area struct {
	site
	network *wan.Network
	loading wan.Shape
	scope   *scope
	ring    func() (*deployment, error)
	keys    map[*input]string // of what has been published
}

func (b *bench) newArea(s *scope, delays wan.Shape) (*area, error) {
	loading := wan.Shape{RTT: delays.RTT, Matrix: delays.Matrix, Mbit: loadingMbit}
	network, err := wan.New(wan.Options{Hosts: 1 + wideNodes}, loading)
	if err != nil {
		return nil, err
	}
	s.atEnd(network.Close)
	on := func(i int) host { return host{addr: network.Hosts[i].Addr, enter: network.Hosts[i].Prefix()} }
	at := site{reader: on(0), server: on(1), node: func(i int) host { return on(1 + i) }}
	return &area{
		site: at, network: network, loading: loading, scope: s, keys: map[*input]string{},
		ring: sync.OnceValues(func() (*deployment, error) { return b.deploy(s, at, wideNodes) }),
	}, nil
}

// around wraps each run of a contender.
func (c contender) around(wrap func(ctx context.Context, t *trial, run attempt) error) contender {
	prepare := c.prepare
	c.prepare = func(ctx context.Context, s *scope) (attempt, error) {
		run, err := prepare(ctx, s)
		return func(ctx context.Context, t *trial) error { return wrap(ctx, t, run) }, err
	}
	return c
}

// under gives the network a shape for the runs of c.
func (a *area) under(shape wan.Shape, c contender) contender {
	return c.around(func(ctx context.Context, t *trial, run attempt) error {
		if err := a.reshape(t.scope, shape); err != nil {
			return err
		}
		return run(ctx, t)
	})
}

// reshape gives the network a shape until the scope ends.
func (a *area) reshape(s *scope, shape wan.Shape) error {
	s.atEnd(func() error { return a.network.Reshape(a.loading) })
	return a.network.Reshape(shape)
}

// use returns the ring, and has the row in s report its nodes' memory.
func (a *area) use(s *scope) (*deployment, error) {
	d, err := a.ring()
	if err == nil {
		s.probes = append(s.probes, d.nodePeaks)
	}
	return d, err
}

// holding is use, and publishes in unless an earlier row has.
func (a *area) holding(ctx context.Context, s *scope, in *input) (d *deployment, key string, err error) {
	d, err = a.use(s)
	if err != nil || a.keys[in] != "" {
		return d, a.keys[in], err
	}
	log.Printf("publishing %s", in.dir)
	limited, cancel := context.WithTimeoutCause(ctx, ourLimit, errors.New("the publish hangs"))
	defer cancel()
	a.keys[in], err = d.publish(limited, a.scope, in)
	return d, a.keys[in], err
}

func (a *area) cfs(flags ...string) service {
	return service{name: "CFS", ours: true, serve: func(ctx context.Context, s *scope, in *input) (mounter, error) {
		d, key, err := a.holding(ctx, s, in)
		return func(_ context.Context, s *scope) (string, error) { return d.mount(s, key, flags...) }, err
	}}
}

// freezing does w with a node that stops once the mount is ready.
func (a *area) freezing(in *input, w workload) contender {
	read := w.read
	w.read = func(ctx context.Context, s *scope, dir string, want manifest) error {
		d, err := a.ring()
		if err != nil {
			return err
		}
		node := d.ring.Nodes[0]
		node.Freeze()
		defer node.Thaw()
		return read(ctx, s, dir, want)
	}
	return a.cfs().reading(in, w)
}

// getting times a new reader's cfs get, from the start of the process.
func (a *area) getting(in *input) contender {
	return contender{name: "CFS", ours: true, prepare: func(ctx context.Context, s *scope) (attempt, error) {
		want, err := in.open()
		if err != nil {
			return nil, err
		}
		d, key, err := a.holding(ctx, s, in)
		return func(ctx context.Context, t *trial) error {
			home, err := d.reader(t.scope, "get")
			if err != nil {
				return err
			}
			err = t.time(ctx, func(ctx context.Context) error {
				_, err := t.client(ctx, "get", home.Argv(d.programs.CFS, "get", key, t.path("copy")))
				return err
			})
			if err != nil || !t.verify {
				return err
			}
			return want.check(ctx, t.path("copy"), true)
		}, err
	}}
}

// uploading times a new publisher on the reader's host. Each run has bytes that
// the ring has not seen.
func (a *area) uploading(size int64) contender {
	return contender{name: "CFS", ours: true, prepare: func(_ context.Context, s *scope) (attempt, error) {
		d, err := a.use(s)
		return func(ctx context.Context, t *trial) error {
			var seed [32]byte
			_, _ = rand.Read(seed[:]) // It never fails.
			in := randomInput(ctx, t.path("source"), size, seed)
			want, err := in.open()
			if err != nil {
				return err
			}
			home, err := d.reader(t.scope, "publisher")
			if err != nil {
				return err
			}
			home.Flags = slices.Clone(d.publisher.Flags)
			var key string
			err = t.time(ctx, func(ctx context.Context) (err error) {
				key, err = t.client(ctx, "publisher", home.Argv(d.programs.Publish, in.dir))
				return err
			})
			if err != nil || !t.verify {
				return err
			}
			// Another host checks, which is faster and leaves the reader's counts alone.
			if err := a.network.Reshape(a.loading); err != nil {
				return err
			}
			home.Prefix = a.server.enter
			if _, err := home.Run("get", key, t.path("copy")); err != nil {
				return err
			}
			return want.check(ctx, t.path("copy"), true)
		}, err
	}}
}
