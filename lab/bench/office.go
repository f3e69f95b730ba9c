package main

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/internal/test/wan"
)

const (
	officeReaders = 8
	officeNodes   = 4
	officeRTT     = time.Millisecond

	// What all the readers may fetch from the ring, in percent of what one does.
	maxInTurn, maxAtOnce = 130, 250
	// maxAlone is the ratio of times with and without sharing, for a lone reader.
	maxAlone = 1.05
)

// An office is readers next to each other, far from a small ring. They are its first hosts.
type office struct {
	network *wan.Network
	ring    *deployment
	key     string
	want    manifest
	single  int64 // bytes that the ring sends a reader who does not share
}

// sharingRows builds the office only if one of its rows runs.
func (b *bench) sharingRows(ctx context.Context, s *scope, a *area, plain wan.Shape, tree *input) []row {
	open := sync.OnceValues(func() (*office, error) { return b.newOffice(ctx, s, plain, tree) })
	crowd := func(together int, bound float64) contender {
		return contender{name: "CFS", ours: true, prepare: func(context.Context, *scope) (attempt, error) {
			o, err := open()
			return func(ctx context.Context, t *trial) error { return o.share(ctx, t, together, bound) }, err
		}}
	}
	without := a.cfs()
	without.name = "CFS without `--share`"
	return []row{
		{name: "share-in-turn", title: "8 sharing readers `tar` Tree, one after another", cfs: crowd(1, maxInTurn), once: true},
		{name: "share-at-once", title: "The same, all at once", cfs: crowd(officeReaders, maxAtOnce), once: true},
		{
			name: "share-alone", title: "Cold `tar` of Tree with `--share` and no neighbour", target: maxAlone,
			cfs: a.under(plain, a.cfs("--share").reading(tree, coldTar)), reference: a.under(plain, without.reading(tree, coldTar)),
		},
	}
}

func (b *bench) newOffice(ctx context.Context, s *scope, shape wan.Shape, in *input) (o *office, err error) {
	const hosts = officeReaders + officeNodes
	o = new(office)
	o.want, err = in.open()
	if err != nil {
		return nil, err
	}
	o.network, err = wan.New(wan.Options{Hosts: hosts}, wan.Shape{RTT: shape.RTT, Mbit: loadingMbit})
	if err != nil {
		return nil, err
	}
	s.atEnd(o.network.Close)
	at := site{reader: o.host(0), server: o.host(officeReaders), node: func(i int) host { return o.host(officeReaders + i) }}
	o.ring, err = b.deploy(s, at, officeNodes)
	if err != nil {
		return nil, err
	}
	o.key, err = o.ring.publish(ctx, s, in)
	if err != nil {
		return nil, err
	}
	for from := range hosts {
		rtts := slices.Repeat([]time.Duration{shape.RTT}, hosts)
		for to := 0; from < officeReaders && to < officeReaders; to++ {
			rtts[to] = officeRTT
		}
		shape.Matrix = append(shape.Matrix, rtts)
	}
	if err := o.network.Reshape(shape); err != nil {
		return nil, err
	}
	return o, within(s.dir, func(s *scope) error {
		before := o.ringSent()
		_, err := o.read(ctx, s, 0, 1)
		o.single = o.ringSent() - before
		return err
	})
}

func (o *office) host(i int) host {
	return host{addr: o.network.Hosts[i].Addr, enter: o.network.Hosts[i].Prefix()}
}

// ringSent counts all that the nodes have sent, with headers and their own upkeep.
func (o *office) ringSent() (bytes int64) {
	for _, h := range o.network.Hosts[officeReaders:] {
		bytes += h.Up.Traffic().Bytes
	}
	return bytes
}

// read makes new mounts on some hosts, and has them all read the tree at once.
func (o *office) read(ctx context.Context, s *scope, first, count int, flags ...string) (dirs []string, err error) {
	for i := range count {
		there := *o.ring
		there.at.reader = o.host(first + i)
		dir, err := there.mount(s, o.key, flags...)
		if err != nil {
			return nil, err
		}
		dirs = append(dirs, dir)
	}
	var readers errgroup.Group
	for _, dir := range dirs {
		readers.Go(func() error {
			return within(s.dir, func(s *scope) error { return tar(ctx, s, dir, o.want) })
		})
	}
	return dirs, readers.Wait()
}

// share has the readers come in groups. Each stays mounted once it has read.
func (o *office) share(ctx context.Context, t *trial, together int, bound float64) error {
	var dirs []string
	before := o.ringSent()
	err := t.time(ctx, func(ctx context.Context) (err error) {
		for first := 0; first < officeReaders && err == nil; first += together {
			dirs, err = o.read(ctx, t.scope, first, together, "--share")
		}
		return err
	})
	if err != nil {
		return err
	}
	t.gauges = append(t.gauges, gauge{
		name: "from the ring", unit: fmt.Sprintf("%% of one reader's %d MiB", o.single/mebibyte),
		value: 100 * float64(o.ringSent()-before) / float64(o.single), bound: bound,
	})
	if !t.verify {
		return nil
	}
	return o.want.check(ctx, dirs[len(dirs)-1], true)
}
