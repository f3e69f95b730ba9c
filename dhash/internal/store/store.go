// Package store keeps one node's fragments and signed blocks on disk.
//
// The truth is a log of checksummed records, cut into segment files; of two
// records for one key the later counts. LevelDB says where each record is. It is
// written behind the log, read into memory a shard at a time, and rebuilt from
// the log whenever it is in doubt. docs/design/storage.md gives the formats.
package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// Options configure [Open].
type Options struct {
	Disk     disk.Disk
	Capacity int64 // bounds the segments, in bytes; zero leaves that to the disk
	Logger   *slog.Logger

	segmentSize int64 // for tests
}

// A Store is safe for concurrent use. Only what is durable can be seen in it.
type Store struct {
	opts       Options
	lock       io.Closer
	seed       [32]byte
	segments   *segments
	index      *index
	unreadable unreadableSegments

	overdraft   atomic.Int64 // bytes of PutFreeing beyond the capacity
	warnOfMarks sync.Once

	compacting sync.Mutex // held while records are copied
	meeting    sync.Mutex

	remembering   sync.Mutex // guards the next two; taken before meeting
	members       []Member
	membersLoaded bool

	// deleteMu keeps puts and pardons apart from condemning, purging and handing
	// over. It is taken after compacting and before the rest.
	deleteMu sync.RWMutex
	clock    uint64  // the latest time given out
	leaving  nameSet // what is being handed over, and has not been put since

	// Lock order: syncing, appending, then the locks inside index and segments.
	syncing sync.Mutex

	appending sync.Mutex
	open      *commit        // takes what is appended now
	unsynced  map[name]entry // the latest record of each name that awaits a sync
	closed    bool
}

// Info describes what a store has of one content block.
type Info struct {
	Size int    // of the whole block
	Mask uint64 // bit i: fragment i is held; zero if the block is absent
}

// A Record is some fragments of one block, in ascending order in Data.
type Record struct {
	Key keys.Hash
	Info
	Data []byte
}

// Usage says how full a store is.
type Usage struct {
	Blocks   int64
	Bytes    int64
	Capacity int64 // the lesser of the configured one and what the disk allows
}

// ForNew returns the part of the capacity that new blocks may fill. The rest is for repair.
func (u Usage) ForNew() int64 { return u.Capacity - min(u.Capacity/repairShare, maxRepairReserve) }

// Open opens or makes the store on opts.Disk, and recovers it after a crash. It
// fails with [disk.ErrLocked] if the store is open already.
func Open(opts Options) (_ *Store, err error) {
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	// The small files may spend the reserve. The log decides for each write, and
	// the index does without.
	plain := opts.Disk
	opts.Disk = disk.Spending(plain)
	s := &Store{opts: opts, open: new(commit), unsynced: map[name]entry{}}
	s.lock, err = opts.Disk.Lock()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.lock.Close()
			err = fmt.Errorf("cannot open the store %s: %w", opts.Disk, err)
		}
	}()
	s.seed, err = loadIdentity(opts.Disk, opts.Logger)
	if err != nil {
		return nil, err
	}
	if err := recheck(opts.Disk); err != nil {
		return nil, err
	}
	s.segments, err = openSegments(plain, cmp.Or(opts.segmentSize, segmentSize))
	if err != nil {
		return nil, err
	}
	s.index, err = openIndex(plain, s.segments, opts.Logger)
	if err != nil {
		s.segments.close()
		return nil, err
	}
	plain.Reserve().Fill()
	if room, _ := s.room(); room < indexSpare {
		// The disk filled before the store had a reserve. This leaves its owner
		// room for a few small files.
		s.makeRoom()
	}
	return s, nil
}

// Seed returns the secret from which the node's key derives. It is made with the
// store, so a node's identity lasts exactly as long as its data.
func (s *Store) Seed() [32]byte { return s.seed }

// Stat describes each block.
func (s *Store) Stat(list []keys.Hash) ([]Info, error) {
	entries, err := s.index.find(Content, list)
	infos := make([]Info, len(entries))
	for i := range entries {
		infos[i] = entries[i].info()
	}
	return infos, err
}

// Usage returns how full the store is.
func (s *Store) Usage() Usage {
	u := Usage{Blocks: s.index.count(), Bytes: s.segments.bytes()}
	u.Capacity = u.Bytes
	if free, total, err := s.opts.Disk.Space(); err == nil {
		u.Capacity += max(0, free-min(total/reserveShare, maxReserve))
	}
	if s.opts.Capacity > 0 {
		u.Capacity = min(u.Capacity, s.opts.Capacity)
	}
	return u
}

// Close waits for writes under way and releases the disk.
func (s *Store) Close() error {
	s.appending.Lock()
	again, last := s.closed, s.open
	s.closed = true
	s.appending.Unlock()
	if again {
		return net.ErrClosed
	}
	err := s.sync(last)
	s.index.close()
	s.segments.close()
	return errors.Join(err, s.lock.Close())
}
