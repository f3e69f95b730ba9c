package versions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/publish"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
)

// command does what a user might, in a member's own process or with it as the peer.
func (r *run) command() {
	members := r.Members()
	if len(members) == 0 {
		return
	}
	peer, from := pick(r, members), r.someHome()
	kind := pick(r, []struct {
		do    func(n *dhash.Node, from int) error
		count *int
	}{
		{r.publish, &r.counts.Published},
		{r.publish, &r.counts.Published},
		{r.publish, &r.counts.Published},
		{r.publishDuringFault, &r.counts.Published},
		{r.tag, &r.counts.Tagged},
		{r.forget, &r.counts.Forgotten},
		{func(n *dhash.Node, _ int) error { return r.collect(n) }, &r.counts.Collected},
	})
	var err error
	if r.oneIn(2) {
		r.note("on node %d, from home %d:", peer.Index, from)
		err = kind.do(public(peer), from)
	} else {
		r.note("with peer %d, from home %d:", peer.Index, from)
		err = r.through(peer, func(n *dhash.Node) error { return kind.do(n, from) })
	}
	if err != nil {
		r.note("    refused: %v", err)
		r.counts.Refused++
		return
	}
	*kind.count++
}

// someHome favours the first, so that what a home remembers is often up to date.
func (r *run) someHome() int { return pick(r, []int{0, 0, 1}) }

func (r *run) settings(from int) home.Settings {
	h, err := home.At(r.homes[from])
	r.Must(err)
	return home.Settings{Home: h, Timeout: callLimit}
}

// publish publishes a new tree, with no tag, its own or the shared one.
func (r *run) publish(n *dhash.Node, from int) error {
	ring := &replay{Local: relay.Local{Node: n}}
	var tags []string
	switch r.Random.IntN(3) {
	case 0:
		tags = []string{fmt.Sprint("tree", len(r.trees))}
	case 1:
		if l, err := r.readLog(n); err == nil {
			r.move(l, sharedTag)
			r.moveAtHome(n, from, l)
			ring.seen, tags = l, []string{sharedTag}
		}
	}
	return r.publishWhile(ring, from, tags, func() {})
}

// moveAtHome allows for the root that a home remembers, which a publish joins to those
// of l before it moves the shared tag.
func (r *run) moveAtHome(n *dhash.Node, from int, l *log) {
	h := r.settings(from).Home
	r.Must(h.PrepareToPublish())
	sequence, err := h.State().OpenSequence(r.t.Context(), r.key, func() {})
	r.Must(err)
	defer sequence.Close()
	stored, err := dhash.ParseSigned(sequence.Stored(n.Stats().Ring))
	if err != nil {
		return
	}
	roots := append(slices.Clone(l.signed), stored)
	slices.SortStableFunc(roots, func(a, b dhash.Signed) int { return cmp.Compare(b.Seq, a.Seq) })
	if joined, err := r.join(n, roots); err == nil {
		r.move(joined, sharedTag)
	}
}

// publishDuringFault races a publish with a collection, a partition or a power cut.
func (r *run) publishDuringFault(n *dhash.Node, from int) error {
	return r.publishWhile(relay.Local{Node: n}, from, nil, func() {
		r.pause(150 * time.Millisecond)
		pick(r, []func() bool{r.crash, r.powerCut, r.partition, func() bool {
			r.note("    meanwhile: error %v", r.through(pick(r, r.Members()), r.collect))
			return true
		}})()
	})
}

func (r *run) publishWhile(ring relay.Service, from int, tags []string, meanwhile func()) (err error) {
	t, settings, source := r.newTree(), r.settings(from), filepath.Join(r.dir, "source")
	r.Must(os.MkdirAll(source, 0o700))
	for name, data := range t.files {
		r.Must(os.WriteFile(filepath.Join(source, name), data, 0o600))
	}
	r.note("    publish tree %d %v", t.id, tags)
	var (
		result     publish.Result
		publishing sync.WaitGroup
	)
	publishing.Go(func() {
		err = r.call(func(ctx context.Context) (err error) {
			result, err = publish.Run(ctx, settings, publish.Options{Dir: source, Key: r.keyFile(), Tags: tags, Ring: ring})
			return err
		})
	})
	meanwhile()
	publishing.Wait()
	if err != nil {
		return err
	}
	r.note("    tree %d is version %d", t.id, result.Version)
	t.acknowledged = true
	for _, name := range tags {
		r.tags = append(r.tags, &tag{name: name, tree: t})
	}
	return nil
}

// editor selects a version of l.
func (r *run) editor(n *dhash.Node, from int, l *log, number uint64) publish.Editor {
	return publish.Editor{
		Settings: r.settings(from), Name: client.Name{Key: r.key, Selector: fmt.Sprint(number)}, Key: r.keyFile(),
		Ring: &replay{Local: relay.Local{Node: n}, seen: l}, Logger: slog.New(slog.DiscardHandler),
	}
}

func (r *run) tag(n *dhash.Node, from int) error {
	l, err := r.readLog(n)
	if err != nil {
		return err
	}
	number, name := pick(r, l.numbers()), pick(r, []string{sharedTag, fmt.Sprint("tag", len(r.diary))})
	r.note("    tag version %d of %v as %s", number, l, name)
	r.move(l, name)
	err = r.call(func(ctx context.Context) error {
		_, err := r.editor(n, from, l, number).Tag(ctx, name)
		return err
	})
	if err == nil {
		r.tags = append(r.tags, &tag{name: name, tree: l.trees[number]})
	}
	return err
}

func (r *run) forget(n *dhash.Node, from int) error {
	l, err := r.readLog(n)
	if err != nil {
		return err
	}
	earlier := l.numbers()[:len(l.trees)-1]
	if len(earlier) == 0 {
		return errors.New("there is no earlier version to forget")
	}
	number := pick(r, earlier)
	r.note("    forget version %d of %v", number, l)
	l.trees[number].forgotten = true
	return r.call(func(ctx context.Context) error {
		_, err := r.editor(n, from, l, number).Forget(ctx)
		return err
	})
}

// collect is gc with no grace.
func (r *run) collect(n *dhash.Node) error {
	if r.gone {
		return errors.New("no gc while nodes that were declared gone are away")
	}
	return r.call(func(ctx context.Context) error {
		report, err := gc.Collector{Node: n}.Collect(ctx, dhash.CollectOptions{})
		r.note("    gc: %+v", report)
		r.counts.Purged += report.Purged
		return err
	})
}

// drain retires one member or several at once, whose disks never return. New
// machines may join first.
func (r *run) drain() bool {
	hosts := r.some(r.Members(), 3)
	for range hosts {
		if r.oneIn(2) {
			_ = r.start(r.newMachine()) // the calm insists
		}
	}
	r.pause(2 * time.Second)
	errs := make([]error, len(hosts))
	var drains sync.WaitGroup
	for i, h := range hosts {
		drains.Go(func() {
			errs[i] = r.call(public(h).Drain)
			if errs[i] == nil {
				r.Stop(h)
				h.Disk = nil
			}
		})
	}
	drains.Wait()
	for i, h := range hosts {
		r.note("drain %d: error %v", h.Index, errs[i])
		if errs[i] == nil {
			r.counts.Drained++
			r.drained = true
		}
	}
	return len(hosts) > 0
}

func (r *run) newMachine() *sim.Host {
	h := r.NewHost()
	r.Wipe(h)
	r.stores[h] = true
	return h
}
