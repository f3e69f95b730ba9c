package main

import (
	"context"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/wan"
)

const (
	wideNodes = 16
	linkRTT   = 80 * time.Millisecond
	linkMbit  = 100

	// streamShare is the part of Big that the long transfers move.
	streamShare = 0.25
	// expansion is the bytes stored for each byte published: 14 fragments, of which 7 suffice.
	expansion = 2
)

func (b *bench) wideArea(ctx context.Context, s *scope) ([]row, error) {
	plain := wan.Shape{RTT: linkRTT, Mbit: linkMbit}
	lossy, slow, measured := plain, plain, plain
	lossy.Loss, slow.ServerMbit = 0.02, 10
	a, err := b.newArea(s, plain)
	if err != nil {
		return nil, err
	}
	tree, big, size := existing(ctx, b.goroot), b.bigInput(ctx, 1), b.bigBytes(streamShare)
	stream, scattered := firstBytes(size), scatter(b.bigBytes(1))
	tarNet := coldTar
	tarNet.part = "src/net"
	all := []service{a.rclone(), a.sshfs(), a.desync(), a.kubo()}

	// Nodes remember round trips, so other delays need a ring of their own.
	uneven := row{name: "stream-matrix", title: "The same with measured round trips", goal: filling(75, size)}
	if b.matrix == "" {
		uneven.skip = "skipped (no `-matrix`)"
	} else {
		measured.Matrix, err = wan.ReadMatrix(b.matrix, 1+wideNodes)
		if err != nil {
			return nil, err
		}
		other, err := b.newArea(s, measured)
		if err != nil {
			return nil, err
		}
		uneven = other.reading(uneven, measured, big, stream, other.rclone())
	}

	small := a.reading(row{name: "small-file", title: "Cold `cat src/net/http/server.go`", goal: inTime(450 * time.Millisecond)},
		plain, tree, oneFile("src/net/http/server.go"), all...)
	small.cfs = a.countingBytes(small.cfs)
	alone := a.reading(row{name: "stream", title: "First 256 MiB of Big", goal: filling(85, size)}, plain, big, stream, all...)
	alone.cfs = a.countingOverflow(alone.cfs)
	rows := []row{
		small,
		a.reading(row{name: "find-tree", title: "Cold `find -ls` of Tree", goal: inTime(time.Second)}, plain, tree, coldFind, all...),
		a.reading(row{name: "tar-net", title: "Cold `tar` of `src/net`", goal: inTime(800 * time.Millisecond)}, plain, tree, tarNet, all...),
		alone,
		a.reading(row{name: "stream-loss", title: "The same at 2% loss", goal: filling(75, size)}, lossy, big, stream, a.rclone()),
		a.reading(row{name: "stream-slow", title: "The same from servers at 10 Mbit/s", goal: filling(75, size)}, slow, big, stream, a.rclone()),
		uneven,
		{name: "stream-cubic", title: "The same beside one CUBIC flow", goal: filling(fairShare, size), cfs: a.under(plain, a.besideCubic(big, stream))},
		a.reading(row{name: "random-read", title: "Random 4 KiB reads in Big, with the index cached", goal: oneRoundTripEach(len(scattered))},
			plain, big, scattered.workload()),
		{name: "get", title: "`cfs get` of 256 MiB", goal: filling(85, size), cfs: a.countingOverflow(a.under(plain, a.getting(b.bigInput(ctx, streamShare))))},
		{name: "publish", title: "Publish 256 MiB, counting parity", goal: filling(80, expansion*size), cfs: a.countingOverflow(a.under(plain, a.uploading(size)))},
	}
	// Last, since the ring takes a while to get over it.
	frozen := row{name: "stream-frozen", title: "First 256 MiB of Big, with one node frozen", goal: filling(75, size), cfs: a.under(plain, a.freezing(big, stream))}
	return slices.Concat(rows, b.sharingRows(ctx, s, a, plain, tree), []row{frozen}), nil
}

// reading adds the contenders to a row. The ratio is taken against the first peer.
func (a *area) reading(r row, shape wan.Shape, in *input, w workload, peers ...service) row {
	r.cfs = a.under(shape, a.cfs().reading(in, w))
	for i, peer := range peers {
		if c := a.under(shape, peer.reading(in, w)); i == 0 {
			r.reference = c
		} else {
			r.others = append(r.others, c)
		}
	}
	return r
}
