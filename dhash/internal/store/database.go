package store

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/syndtr/goleveldb/leveldb"
	dberrors "github.com/syndtr/goleveldb/leveldb/errors"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/util"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/internal/sys/reserve"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A database is the index on disk. It opens itself when it is needed, which also
// clears the errors that LevelDB holds on to, such as a full disk.
type database struct {
	files disk.LevelDB

	mu       sync.Mutex // guards the fields; only one caller at a time writes or closes
	db       *leveldb.DB
	readOnly bool // db was opened on a full disk
}

// A checkpoint is written with each batch of changes, and describes the whole
// database after them.
type checkpoint struct {
	end  position // every record before it is accounted for
	sums [shardCount]shardSum
}

var checkpointKey = []byte("checkpoint")

// Hashes do not compress, and shards are read once, from end to end. The write
// buffer grows to fit a batch, which then becomes one table.
var levelOptions = &opt.Options{
	Compression:                  opt.NoCompression,
	DisableLargeBatchTransaction: true,
	DisableBlockCache:            true,
	DisableSeeksCompaction:       true,
	WriteBuffer:                  64 << 10,
	BlockSize:                    16 << 10,
	CompactionTableSize:          8 << 20,
	CompactionTotalSize:          64 << 20,
	CompactionL0Trigger:          16,
	WriteL0SlowdownTrigger:       32,
	WriteL0PauseTrigger:          48,
	OpenFilesCacheCapacity:       64,
}

func isDamage(err error) bool { return dberrors.IsCorrupted(err) }

// handle opens the database if need be. LevelDB writes as it opens, so on a full
// disk it can only be read.
func (d *database) handle() (db *leveldb.DB, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.db != nil {
		return d.db, nil
	}
	d.db, err = leveldb.Open(d.files, levelOptions)
	d.readOnly = reserve.IsFull(err)
	if d.readOnly {
		options := *levelOptions
		options.ReadOnly = true
		d.db, err = leveldb.Open(d.files, &options)
	}
	return d.db, err
}

// writable is handle for a writer.
func (d *database) writable() (db *leveldb.DB, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.db != nil && d.readOnly {
		d.db.Close()
		d.db = nil
	}
	if d.db == nil {
		d.db, err = leveldb.Open(d.files, levelOptions)
		d.readOnly = false
	}
	return d.db, err
}

func (d *database) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.db != nil {
		d.db.Close()
		d.db = nil
	}
}

func (d *database) wipe() error {
	d.close()
	return d.files.Wipe()
}

func (d *database) checkpoint() (c checkpoint, err error) {
	if _, err := d.files.GetMeta(); err != nil {
		return c, err
	}
	db, err := d.handle()
	if err != nil {
		return c, err
	}
	value, err := db.Get(checkpointKey, nil)
	if err != nil {
		return c, err
	}
	r := wire.NewReader(value)
	c.end = position{uint32(r.Uvarint()), uint32(r.Uvarint())}
	for i := range c.sums {
		c.sums[i] = shardSum{r.Uvarint(), r.Uvarint()}
	}
	return c, r.Finish()
}

func (c *checkpoint) marshal() []byte {
	b := appendUvarints(nil, uint64(c.end.segment), uint64(c.end.offset))
	for _, t := range c.sums {
		b = appendUvarints(b, t.count, t.sum)
	}
	return b
}

func appendUvarints(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// An entry's key in the database is its shard's number in two bytes, then its own.
func appendShard(b []byte, number int) []byte {
	return binary.BigEndian.AppendUint16(b, uint16(number))
}

func (d *database) readShard(number int, found func(entry)) error {
	db, err := d.handle()
	if err != nil {
		return err
	}
	it := db.NewIterator(util.BytesPrefix(appendShard(nil, number)), nil)
	defer it.Release()
	for it.Next() {
		key, r := it.Key()[2:], wire.NewReader(it.Value())
		at := position{uint32(r.Uvarint()), uint32(r.Uvarint())}
		info := Info{r.Count(maxSize), r.Uvarint()}
		if r.Finish() != nil || len(key) != len(keys.Hash{}) {
			return wire.ErrMalformed
		}
		e := newEntry(kindOf(number), keys.Hash(key), info)
		e.at = at
		found(e)
	}
	return it.Error()
}

// write applies changes and then state, to an empty database if wipe is set.
func (d *database) write(changes []change, state *checkpoint, wipe bool) (err error) {
	defer func() {
		if err != nil {
			d.close()
		}
	}()
	if wipe {
		if err := d.wipe(); err != nil {
			return err
		}
	}
	db, err := d.writable()
	if err != nil {
		return err
	}
	// A crash between two batches leaves sums that do not match, and so a
	// rebuild. Only a rebuild has enough changes for more than one.
	for len(changes) > 2*maxBacklog {
		if err := db.Write(batchOf(changes[:maxBacklog]), nil); err != nil {
			return err
		}
		changes = changes[maxBacklog:]
	}
	batch := batchOf(changes)
	batch.Put(checkpointKey, state.marshal())
	return db.Write(batch, &opt.WriteOptions{Sync: true})
}

// batchOf sorts changes by key, which is several times faster for LevelDB.
func batchOf(changes []change) *leveldb.Batch {
	type ticket struct {
		prefix uint64
		index  int
	}
	order := make([]ticket, len(changes))
	for i := range changes {
		order[i] = ticket{Prefix(&changes[i].key), i}
	}
	slices.SortFunc(order, func(a, b ticket) int { return cmp.Or(cmp.Compare(a.prefix, b.prefix), a.index-b.index) })

	batch := leveldb.MakeBatch(64*len(changes) + 4<<10)
	var key, value []byte
	for _, t := range order {
		c := &changes[t.index]
		key = append(appendShard(key[:0], shardOf(c.kind, &c.key)), c.key[:]...)
		if c.exists() {
			value = appendUvarints(value[:0], uint64(c.at.segment), uint64(c.at.offset), uint64(c.info().Size), c.info().Mask)
			batch.Put(key, value)
		} else {
			batch.Delete(key)
		}
	}
	return batch
}
