package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"sync"
)

const (
	bigName = "big"
	bigSize = 1 << 30
)

// An input is a folder to publish. It is made when a row first needs it.
type input struct {
	dir  string
	big  bool // it holds only the file bigName
	open func() (manifest, error)
}

// existing reads dir once, which also brings it into the page cache.
func existing(ctx context.Context, dir string) *input {
	return &input{dir: dir, open: sync.OnceValues(func() (manifest, error) { return scan(ctx, dir, true) })}
}

// generated keeps what fill makes. The rename means that a folder which exists is whole.
func generated(ctx context.Context, dir string, fill func(dir string) error) *input {
	return &input{dir: dir, open: sync.OnceValues(func() (manifest, error) {
		if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
			log.Printf("making %s", dir)
			part := dir + ".part"
			if err := errors.Join(os.RemoveAll(part), os.Mkdir(part, 0o755)); err != nil {
				return nil, err
			}
			if err := fill(part); err != nil {
				return nil, fmt.Errorf("make %s: %w", dir, err)
			}
			if err := os.Rename(part, dir); err != nil {
				return nil, err
			}
		}
		return scan(ctx, dir, true)
	})}
}

// bigInput is scale times Big.
func (b *bench) bigInput(ctx context.Context, scale float64) *input {
	size := b.bigBytes(scale)
	return randomInput(ctx, filepath.Join(b.work, fmt.Sprintf("big-%d", size)), size, [32]byte{})
}

func (b *bench) bigBytes(scale float64) int64 { return int64(b.size * bigSize * scale) }

func randomInput(ctx context.Context, dir string, size int64, seed [32]byte) *input {
	in := generated(ctx, dir, func(dir string) error {
		file, err := os.Create(filepath.Join(dir, bigName))
		if err != nil {
			return err
		}
		_, err = io.CopyN(file, rand.NewChaCha8(seed), size)
		return errors.Join(err, file.Close())
	})
	in.big = true
	return in
}

// treeInput is scale times Tree.
func (b *bench) treeInput(ctx context.Context, scale int) *input {
	if scale == 1 && b.size == 1 {
		return existing(ctx, b.goroot)
	}
	name := fmt.Sprintf("tree-%s-%gx%d", b.goVersion, b.size, scale)
	return generated(ctx, filepath.Join(b.work, name), func(dir string) error {
		for i := range scale {
			if err := copyTree(ctx, filepath.Join(dir, strconv.Itoa(i)), b.goroot, b.size, byte(i)); err != nil {
				return err
			}
		}
		return nil
	})
}

// copyTree copies an evenly spread share of the files, with every byte XORed with
// mask. Copies with different masks compress alike, but do not deduplicate.
func copyTree(ctx context.Context, to, from string, share float64, mask byte) error {
	due := 0.0
	source := os.DirFS(from)
	return fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		err = errors.Join(err, ctx.Err())
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		due += share
		if due < 1 {
			return nil
		}
		due--
		data, err := fs.ReadFile(source, name)
		if err != nil {
			return err
		}
		for i := range data {
			data[i] ^= mask
		}
		return writeFile(filepath.Join(to, name), data)
	})
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}
