package store

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// An index says where the durable records are. It is safe for concurrent use.
//
// A shard is read from the database before its first change, so the database
// may lag behind the shards that are loaded, and never behind the others.
type index struct {
	segments *segments
	logger   *slog.Logger

	generation atomic.Uint64 // changes whenever removed entries may have come back
	lost       atomic.Int64  // records found missing or damaged

	flushing  sync.Mutex // taken before mu; guards discarded
	db        *database
	discarded bool // db is not on the disk

	mu      sync.Mutex
	shards  [shardCount]shard
	state   checkpoint
	backlog []change // not yet in db
	stale   bool     // db is to be written anew; all shards are loaded, and there is no backlog
	timer   *time.Timer
	closed  bool

	garbage  int64 // bytes replaced or removed since the last compaction
	measured bool  // there has been one
}

// A change sets an entry, or removes it if it does not exist.
type change struct {
	kind Kind
	entry
}

const indexPrefix = "index-"

// errDamaged means that the database does not agree with itself or the log.
var errDamaged = errors.New("the index is damaged")

func openIndex(d disk.Disk, l *segments, logger *slog.Logger) (*index, error) {
	x := &index{segments: l, logger: logger, db: &database{files: disk.LevelDB{Disk: d, Prefix: indexPrefix}}}
	x.timer = time.AfterFunc(flushDelay, x.flushBehind)
	x.timer.Stop()
	x.generation.Store(rand.Uint64())

	x.mu.Lock()
	err := x.recover()
	x.closed = err != nil
	x.mu.Unlock()
	if err != nil {
		x.close()
		return nil, err
	}
	return x, nil
}

// recover brings the index up to the end of the log.
func (x *index) recover() (err error) {
	x.state, err = x.db.checkpoint()
	if err != nil {
		return x.rebuild(err)
	}
	end := x.state.end
	if size, ok := x.segments.list()[end.segment]; ok && size < int64(end.offset) || end.segment > x.segments.last {
		// Once the log has grown again, this checkpoint would look sound and
		// hide the new records. So it must not outlive another crash.
		if err := x.db.wipe(); err != nil {
			return err
		}
		return x.rebuild(fmt.Errorf("%w: it reaches past the segments", errDamaged))
	}
	err = x.segments.replay(end, func(k Kind, e entry) error {
		if err := x.load(shardOf(k, &e.key)); err != nil {
			return err
		}
		x.apply(change{k, e})
		return nil
	})
	if errors.Is(err, errDamaged) {
		return x.rebuild(err)
	}
	return err
}

// rebuild makes the index anew from the whole log.
func (x *index) rebuild(cause error) error {
	if x.segments.bytes() > 0 {
		x.logger.Warn("rebuilding the store's index from its segments", "cause", cause)
	}
	x.generation.Add(1)
	had := x.records()
	x.timer.Reset(flushDelay)
	x.state, x.backlog, x.stale = checkpoint{}, nil, true
	for i := range x.shards {
		x.shards[i] = shard{loaded: true}
	}
	err := x.segments.replay(position{}, func(k Kind, e entry) error {
		x.apply(change{k, e})
		return nil
	})
	// Half an index must neither be used nor saved.
	x.closed = x.closed || err != nil
	if lost := had - x.records(); err == nil && lost > 0 {
		x.lost.Add(lost)
		x.logger.Error("segments are missing or damaged, and their records are lost to this node", "store", x.db.files.Disk.String(), "records", lost)
		_ = askRecheck(x.db.files.Disk) // The store is of use without.
	}
	return err
}

func (x *index) load(number int) error {
	s, want := &x.shards[number], x.state.sums[number]
	if s.loaded || want.count == 0 {
		s.loaded = true
		return nil
	}
	var got shardSum
	sizes := x.segments.list()
	err := x.db.readShard(number, func(e entry) {
		if int64(e.end().offset) <= sizes[e.at.segment] {
			s.set(e)
			got.add(&e, +1)
		}
	})
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		*s = shard{}
		return err
	} else if err != nil || got != want {
		return errors.Join(errDamaged, err)
	}
	s.loaded = true
	return nil
}

// shard returns a loaded shard. It stays valid until the next call.
func (x *index) shard(number int) (*shard, error) {
	if x.closed {
		return nil, net.ErrClosed
	}
	err := x.load(number)
	if errors.Is(err, errDamaged) {
		err = x.rebuild(err)
	}
	return &x.shards[number], err
}

// apply makes a change to a shard that is loaded.
func (x *index) apply(c change) {
	number := shardOf(c.kind, &c.key)
	old := x.shards[number].set(c.entry)
	if old.isStored() {
		x.state.sums[number].add(&old, -1)
		x.garbage += int64(old.length())
	}
	if c.isStored() {
		x.state.sums[number].add(&c.entry, +1)
		if x.state.end.before(c.end()) {
			x.state.end = c.end()
		}
	} else {
		c.at = position{} // The database knows nothing of a mark in memory.
	}
	if x.stale || !old.isStored() && !c.exists() {
		return
	}
	x.backlog = append(x.backlog, c)
	switch len(x.backlog) {
	case 1:
		x.timer.Reset(flushDelay)
	case flushCount:
		x.timer.Reset(0)
	}
}

// find returns an entry for each key, whether it exists or not.
func (x *index) find(k Kind, list []keys.Hash) ([]entry, error) {
	entries := make([]entry, len(list))
	x.mu.Lock()
	defer x.mu.Unlock()
	for i := range list {
		s, err := x.shard(shardOf(k, &list[i]))
		if err != nil {
			return nil, err
		}
		entries[i] = s.get(&list[i])
	}
	return entries, nil
}

// add takes in records that have become durable, in the order of the log.
func (x *index) add(changes []change) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	for i := range changes {
		c := &changes[i]
		if _, err := x.shard(shardOf(c.kind, &c.key)); err != nil {
			return err
		}
		x.apply(*c)
	}
	return nil
}

// drop removes e, unless its key has had another record since.
func (x *index) drop(k Kind, e entry) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	s, err := x.shard(shardOf(k, &e.key))
	if err != nil || s.get(&e.key) != e {
		return false
	}
	x.apply(change{k, entry{key: e.key}})
	return true
}

// records returns the number of records of all kinds that are in the log.
func (x *index) records() (n int64) {
	for _, t := range x.state.sums {
		n += int64(t.count)
	}
	return n
}

// count returns the number of content blocks.
func (x *index) count() (blocks int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, t := range x.state.sums[:contentShards] {
		blocks += int64(t.count)
	}
	return blocks
}
