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

// A misplacedRange is a range of which the node still has keys, though it is no
// longer among their holders.
type misplacedRange struct {
	since, retryAt time.Time
	cursors        map[store.Kind]uint64 // where a pass that ran out of time stopped
}

var (
	errOutOfTime = errors.New("out of time")
	errRefused   = errors.New("some keys cannot be read, or are not taken there")
)

// eachBatch calls do with the keys in span, a few at a time.
func (m *Maintainer) eachBatch(kind store.Kind, span store.Span, do func([]keys.Hash) error) error {
	for {
		items, err := m.Store.List(nil, kind, span, batchBlocks)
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

// handOn passes misplaced fragments to their route at once. It keeps its own for the
// repair delay, since those who pushed it off may not stay.
func (m *Maintainer) handOn(ctx context.Context) (unfinished bool, err error) {
	start, misplaced := time.Now(), map[ring.Range]*misplacedRange{}
	for _, kind := range slices.Backward(store.Kinds[:]) {
		err = cmp.Or(err, m.eachRouteSpan(ctx, kind, true, func(off routeSpan) error {
			span := off.span
			s := cmp.Or(misplaced[off.name], m.misplaced[off.name], &misplacedRange{since: start, cursors: map[store.Kind]uint64{}})
			misplaced[off.name] = s
			if start.Before(s.retryAt) {
				return nil
			}
			span.First = min(max(span.First, s.cursors[kind]), span.Last)
			err := m.eachBatch(kind, span, func(list []keys.Hash) error {
				s.cursors[kind] = store.Prefix(&list[0])
				if time.Since(start) > roundTime {
					return errOutOfTime
				}
				list, err := m.uncondemned(kind, list)
				if err != nil {
					return err
				}
				_, err = m.Store.HandOver(kind, list, func() ([]keys.Hash, error) {
					safe, _, err := m.passAll(ctx, kind, list, off.routes)
					if err != nil || start.Sub(s.since) < m.settings.Delay {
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
	for _, s := range misplaced {
		if err == nil && len(s.cursors) == 0 && !start.Before(s.retryAt) {
			s.retryAt = start.Add(max(retryRounds*m.interval, start.Sub(s.since)/4))
			if free := s.since.Add(m.settings.Delay); free.After(start) && free.Before(s.retryAt) {
				s.retryAt = free
			}
		}
	}
	m.misplaced = misplaced
	return unfinished, err
}

// pass gives nodes what they lack of the keys in list. It returns the keys that
// are then safe without this node, and how many others have not been taken.
func (m *Maintainer) pass(ctx context.Context, kind store.Kind, list []keys.Hash, nodes []ring.Node) (safe []keys.Hash, refused int, err error) {
	switch kind {
	case store.Pinned:
		return m.passPins(ctx, list, nodes[:min(len(nodes), erasure.Kept)])
	case store.Signed:
		return m.passCopies(ctx, list, nodes[:min(len(nodes), erasure.Kept)])
	}
	if len(list) > 0 {
		nodes = m.fullestLast(ctx, nodes)
	}
	for len(list) > 0 {
		records, used, err := m.readSome(list, batchBytes)
		if err != nil {
			return nil, 0, err
		}
		passed, sent, err := m.spreader.Pass(ctx, records, nodes)
		if err := cmp.Or(err, m.spend(ctx, sent, true)); err != nil {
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
func (m *Maintainer) readSome(list []keys.Hash, bytes int) (records []store.Record, used int, err error) {
	infos, err := m.Store.Stat(list)
	if err != nil {
		return nil, 0, err
	}
	for size := 0; used < len(list) && size < bytes; used++ {
		size += holder.Bytes(infos[used].Size, infos[used].Mask)
	}
	var unread []keys.Hash
	err = m.Store.Read(list[:used], func(_ int, r store.Record) {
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
	infos, err = m.Store.Stat(unread)
	if slices.ContainsFunc(infos, func(i store.Info) bool { return i.Mask != 0 }) {
		err = fmt.Errorf("some of the store %s cannot be read", m.Disk)
	}
	return records, used, err
}

func (m *Maintainer) passCopies(ctx context.Context, list []keys.Hash, nodes []ring.Node) (safe []keys.Hash, refused int, err error) {
	for _, key := range list {
		held, err := m.ownBranches(key)
		if err != nil {
			return nil, 0, err
		} else if held == nil {
			continue
		}
		if 2*m.giveCopy(ctx, held, nodes) < len(nodes) {
			safe = append(safe, key)
		} else {
			refused++
		}
	}
	return safe, refused, ctx.Err()
}
