package pin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/flock"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Enough is under way to fill a distant link.
const (
	batchBlocks = 256
	maxBatches  = 8
)

// A Path is as package io/fs has it. In JSON it is escaped as in a URL, since it
// need not be UTF-8.
type Path string

// MarshalText implements [encoding.TextMarshaler].
func (p Path) MarshalText() ([]byte, error) {
	return []byte((&url.URL{Path: string(p)}).EscapedPath()), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Path) UnmarshalText(text []byte) error {
	plain, err := url.PathUnescape(string(text))
	*p = Path(plain)
	return err
}

// A recorder is a source that writes whatever is got through it to a pack.
type recorder struct {
	merkle.Source
	mu   sync.Mutex
	pack *packWriter
}

func (r *recorder) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	blocks, err := r.Source.GetBlocks(ctx, list)
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := 0; i < len(blocks) && err == nil; i++ {
		err = r.pack.add(blocks[i])
	}
	return blocks, err
}

// A Resolver finds the version that a pin is to keep.
type Resolver func(merkle.Source) (merkle.Root, error)

// Make pins t in dir, and replaces an earlier pin of it only once that is done.
// What resolve fetches to find the version is pinned too.
func Make(ctx context.Context, dir string, t Target, sequence uint64, source merkle.Source, resolve Resolver) (Info, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return Info{}, err
	}
	lock, err := flock.Acquire(ctx, filepath.Join(dir, lockName), nil)
	if err != nil {
		return Info{}, err
	}
	defer lock.Release()
	return write(ctx, dir, t, sequence, source, resolve)
}

// Renew is like [Make], but only replaces a pin that has a lower sequence number. It
// does nothing if t has been unpinned, or renewed further, since the caller looked.
func Renew(ctx context.Context, dir string, t Target, sequence uint64, source merkle.Source, resolve Resolver) error {
	lock, err := flock.Acquire(ctx, filepath.Join(dir, lockName), nil)
	if err != nil {
		return err
	}
	defer lock.Release()
	old, err := openPack(t.file(dir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	old.file.Close()
	if old.Sequence >= sequence {
		return nil
	}
	_, err = write(ctx, dir, t, sequence, source, resolve)
	return err
}

// write makes t's pack. The caller holds dir's lock.
func write(ctx context.Context, dir string, t Target, sequence uint64, source merkle.Source, resolve Resolver) (Info, error) {
	w, err := newPackWriter(dir)
	if err != nil {
		return Info{}, err
	}
	defer w.close()

	r := &recorder{Source: source, pack: w}
	root, err := resolve(r)
	if err != nil {
		return Info{}, err
	}
	info := Info{Target: t, Version: root.Version, Sequence: sequence}
	err = r.record(ctx, root, t.Path)
	if err == nil {
		err = r.recordAttached(ctx, root)
	}
	if err == nil {
		err = w.finish(t.file(dir), &info)
	}
	if err != nil {
		return Info{}, fmt.Errorf("pin %s: %w", t.Path, err)
	}
	return info, nil
}

// recordAttached gets what can be had of root's attachments. Nothing else may use r meanwhile.
func (r *recorder) recordAttached(ctx context.Context, root merkle.Root) error {
	var attached history.Attached
	return attached.List(ctx, r.Source, root, func(list []keys.Hash) error {
		for _, block := range attached.Fetch(ctx, r.Source, list) {
			if err := r.pack.add(block); err != nil {
				return err
			}
		}
		return nil
	})
}

// record gets the directories that lead to path, whole, and everything beneath it.
func (r *recorder) record(ctx context.Context, root merkle.Root, path Path) (err error) {
	reader := merkle.NewReader(r, root)
	for name := range strings.SplitSeq(string(path), "/") {
		if name == "." {
			break
		}
		for from := int64(0); from < root.Tree.Size; {
			entries, err := reader.ReadDir(ctx, root.Tree, from)
			if err != nil {
				return err
			}
			from += int64(len(entries))
		}
		root.Tree, err = reader.Lookup(ctx, root.Tree, name)
		if err != nil {
			return err
		}
	}

	fetches, ctx := errgroup.WithContext(ctx)
	fetches.SetLimit(maxBatches)
	var batch []keys.Hash
	send := func(list []keys.Hash) {
		fetches.Go(func() error { _, err := r.GetBlocks(ctx, list); return err })
		batch = nil
	}
	survey := merkle.Survey{Once: true, Found: func(_ *merkle.Path, key keys.Hash) error {
		batch = append(batch, key)
		if len(batch) == batchBlocks {
			send(batch)
		}
		return ctx.Err()
	}}
	err = survey.Run(ctx, r, root)
	send(batch)
	if failed := fetches.Wait(); failed != nil {
		return failed
	}
	return err
}
