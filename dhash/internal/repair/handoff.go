package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A stray is a range of which the node has keys, though it is off all their routes.
type stray struct {
	since, retryAt time.Time
	cursors        map[store.Kind]uint64 // where a pass that ran out of time stopped
}

var (
	errOutOfTime = errors.New("out of time")
	errRefused   = errors.New("some keys cannot be read, or are not taken there")
)

// eachBatch calls do with the keys in span, a few at a time.
func (k *Keeper) eachBatch(kind store.Kind, span store.Span, do func([]keys.Hash) error) error {
	for {
		items, err := k.Store.List(nil, kind, span, batchBlocks)
		list := make([]keys.Hash, len(items))
		for i := range items {
			list[i] = items[i].Key
		}
		if err == nil && len(list) > 0 {
			err = do(list)
		}
		if err != nil || len(list) < batchBlocks {
			return err
		}
		// The last key comes again, with any that share its prefix.
		span.First = max(store.Prefix(&list[len(list)-1]), span.First+1)
	}
}

// handOn passes stray fragments to their route at once. It keeps its own for the
// repair delay, since those who pushed it off may not stay.
func (k *Keeper) handOn(ctx context.Context) (unfinished bool, err error) {
	start, strays := time.Now(), map[ring.Range]*stray{}
	for _, kind := range slices.Backward(store.Kinds[:]) {
		err = cmp.Or(err, k.eachStretch(ctx, kind, true, func(off stretch) error {
			span := off.span
			s := cmp.Or(strays[off.name], k.strays[off.name], &stray{since: start, cursors: map[store.Kind]uint64{}})
			if strays[off.name] = s; start.Before(s.retryAt) {
				return nil
			}
			span.First = min(max(span.First, s.cursors[kind]), span.Last)
			err := k.eachBatch(kind, span, func(list []keys.Hash) error {
				if s.cursors[kind] = store.Prefix(&list[0]); time.Since(start) > roundTime {
					return errOutOfTime
				}
				list, err := k.uncondemned(kind, list)
				if err != nil {
					return err
				}
				_, err = k.Store.HandOver(kind, list, func() ([]keys.Hash, error) {
					safe, _, err := k.passAll(ctx, kind, list, off.routes)
					if err != nil || start.Sub(s.since) < k.settings.Delay {
						return nil, err
					}
					return safe, nil
				})
				return err
			})
			if errors.Is(err, errOutOfTime) {
				unfinished, err = true, nil
			} else {
				delete(s.cursors, kind)
			}
			return err
		}))
	}
	for _, s := range strays {
		if err == nil && len(s.cursors) == 0 && !start.Before(s.retryAt) {
			s.retryAt = start.Add(max(retryRounds*k.interval, start.Sub(s.since)/4))
			if free := s.since.Add(k.settings.Delay); free.After(start) && free.Before(s.retryAt) {
				s.retryAt = free
			}
		}
	}
	k.strays = strays
	return unfinished, err
}

// pass gives nodes what they lack of the keys in list. It returns the keys that
// are then safe without this node, and how many others have not been taken.
func (k *Keeper) pass(ctx context.Context, kind store.Kind, list []keys.Hash, nodes []ring.Node) (safe []keys.Hash, refused int, err error) {
	switch kind {
	case store.Pinned:
		return k.passPins(ctx, list, nodes[:min(len(nodes), erasure.Kept)])
	case store.Signed:
		return k.passCopies(ctx, list, nodes[:min(len(nodes), erasure.Kept)])
	}
	if len(list) > 0 {
		nodes = k.fullestLast(ctx, nodes)
	}
	for len(list) > 0 {
		records, used, err := k.readSome(list, batchBytes)
		if err != nil {
			return nil, 0, err
		}
		passed, sent, err := k.spreader.Pass(ctx, records, nodes)
		if err := cmp.Or(err, k.spend(ctx, sent, true)); err != nil {
			return nil, 0, err
		}
		for i, p := range passed {
			if p.Fragments >= erasure.Kept {
				safe = append(safe, records[i].Key)
			} else if !p.Complete {
				refused++
			}
		}
		list = list[used:]
	}
	return safe, refused, nil
}

// readSome returns the records of the first so many keys, until they make up bytes.
func (k *Keeper) readSome(list []keys.Hash, bytes int) (records []store.Record, used int, err error) {
	infos, err := k.Store.Stat(list)
	if err != nil {
		return nil, 0, err
	}
	for size := 0; used < len(list) && size < bytes; used++ {
		size += holder.Bytes(infos[used].Size, infos[used].Mask)
	}
	var unread []keys.Hash
	err = k.Store.Read(list[:used], func(_ int, r store.Record) {
		if r.Mask != 0 {
			r.Data = slices.Clone(r.Data)
			records = append(records, r)
		} else {
			unread = append(unread, r.Key)
		}
	})
	if err != nil {
		return nil, 0, err
	}
	// What has rotted is gone from the index by now. The rest may be read later.
	infos, err = k.Store.Stat(unread)
	if slices.ContainsFunc(infos, func(i store.Info) bool { return i.Mask != 0 }) {
		err = fmt.Errorf("some of the store %s cannot be read", k.Disk)
	}
	return records, used, err
}

func (k *Keeper) passCopies(ctx context.Context, list []keys.Hash, nodes []ring.Node) (safe []keys.Hash, refused int, err error) {
	for _, key := range list {
		held, err := k.ownBranches(key)
		if err != nil {
			return nil, 0, err
		} else if held == nil {
			continue
		}
		if 2*k.giveCopy(ctx, held, nodes) < len(nodes) {
			safe = append(safe, key)
		} else {
			refused++
		}
	}
	return safe, refused, ctx.Err()
}
