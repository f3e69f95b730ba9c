package main

import (
	"context"
)

// A table is a list of rows that share a site.
type table struct {
	title string
	// lines may leave in the scope what several of them use.
	lines func(*bench, context.Context, *scope) (heading string, _ []line, _ error)
}

var tables = map[string]table{
	"machine": {"One machine", ratios((*bench).oneMachine)},
	"scale":   {"Ten times the data", ratios((*bench).tenTimes)},
	"wan":     {"Wide area", ratios((*bench).wideArea)},
	"start":   {"Starting a program", (*bench).starting},
}

// A line is a row of any table, yet to be measured.
type line struct {
	name    string
	measure func(context.Context) (markdown string, _ []*outcome, _ error)
	// setUp, if set, does beforehand the slow and untimed work that measure would.
	setUp func(context.Context) error
}

// ratios lays out rows that each compare CFS with a reference.
func ratios(list func(*bench, context.Context, *scope) ([]row, error)) func(*bench, context.Context, *scope) (string, []line, error) {
	return func(b *bench, ctx context.Context, s *scope) (_ string, lines []line, _ error) {
		rows, err := list(b, ctx, s)
		for _, r := range rows {
			lines = append(lines, line{name: r.name, measure: func(ctx context.Context) (string, []*outcome, error) {
				res, err := b.measure(ctx, r)
				return res.markdown(), res.outcomes, err
			}})
		}
		return heading, lines, err
	}
}

func (b *bench) oneMachine(ctx context.Context, _ *scope) ([]row, error) {
	at := loopback()
	tree, goroot := b.treeInput(ctx, 1), existing(ctx, b.goroot)
	return append(b.workloads(at, tree, b.bigInput(ctx, 1)),
		row{name: "idle-16", title: "An idle node in a ring of 16 that holds Tree", cfs: b.idling(tree, 16), once: true},
		row{
			name: "compile-16", title: "Cold `go build` by the Go installation in the mount, 16 nodes",
			cfs: b.cfs(at, 16).reading(goroot, compiling), reference: localDisk.reading(goroot, compiling), once: true,
		}), nil
}

// tenTimes repeats the workloads on ten times the data, with CFS on the usual
// data as the reference.
func (b *bench) tenTimes(ctx context.Context, _ *scope) ([]row, error) {
	at := loopback()
	usual := b.workloads(at, b.treeInput(ctx, 1), b.bigInput(ctx, 1))
	rows := b.workloads(at, b.treeInput(ctx, 10), b.bigInput(ctx, 10))
	for i := range rows {
		r := &rows[i]
		r.reference, r.target, r.others = usual[i].cfs, 12, nil
		r.reference.name = "CFS on a tenth"
	}
	return rows, nil
}

func (b *bench) workloads(at site, tree, big *input) []row {
	remote := func(name, title string, nodes int, in *input, w workload, target float64, others ...service) row {
		r := row{name: name, title: title, cfs: b.cfs(at, nodes).reading(in, w), reference: at.sshfs().reading(in, w), target: target}
		for _, peer := range others {
			r.others = append(r.others, peer.reading(in, w))
		}
		return r
	}
	slower := []service{at.rclone(), at.desync(), at.kubo()}
	listing := localDisk.reading(tree, coldFind)
	listing.name = "`find -ls`"
	return []row{
		{
			name: "publish-tree", title: "Publish Tree to the embedded store",
			cfs: b.publishing(at, tree, embedded, 1), reference: squashing(tree), target: 1.6,
			others: []contender{chunking(tree), at.adding(tree, 1)},
		},
		{
			name: "publish-big", title: "Publish Big to the embedded store",
			cfs: b.publishing(at, big, embedded, 1), reference: copying(big), target: 1.2,
			others: []contender{chunking(big), at.adding(big, 1)},
		},
		{
			name: "republish-tree", title: "Publish Tree again, unchanged",
			cfs: b.publishing(at, tree, embedded, 2), reference: listing, target: 2,
			others: []contender{at.adding(tree, 2)},
		},
		{
			name: "publish-big-3", title: "Publish Big to 3 nodes",
			cfs: b.publishing(at, big, 3, 1), reference: copying(big), target: 3,
		},
		remote("cat-big-3", "Cold `cat` of Big, 3 nodes", 3, big, coldCat, 1.3, slower...),
		remote("cat-big-16", "Cold `cat` of Big, 16 nodes", 16, big, coldCat, 2.5),
		remote("find-tree-3", "Cold `find -ls` of Tree, 3 nodes", 3, tree, coldFind, 0.7, slower...),
		remote("tar-tree-3", "Cold `tar` of Tree, 3 nodes", 3, tree, coldTar, 0.6, slower...),
		{
			name: "second-tar-3", title: "Second `tar` of Tree, 3 nodes",
			cfs: b.cfs(at, 3).reading(tree, secondTar), reference: localDisk.reading(tree, secondTar), target: 1.5,
		},
	}
}
