package merkle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

var (
	errChanged  = errors.New("it changed while being read")
	errVanished = errors.New("it vanished during the publish")
)

// A source is one name, other than a directory's, on its way to an entry.
type source struct {
	*builder
	dir  *directory
	name string

	stat    stat
	counted int64 // bytes reported to the meter as done
}

func (f *source) entry(ctx context.Context) (e Entry, err error) {
	if err := f.restat(); err != nil {
		return Entry{}, err
	}
	size := f.stat.fileBytes()
	f.meter.met.add(1, size)
	defer func() { f.meter.done.add(1, size-f.counted) }()

	if group := f.linkGroup(); group != nil {
		e, err = group.entry(ctx, f)
	} else {
		e, err = f.readSteady(ctx)
	}
	e.Name = f.name
	return e, err
}

func (f *source) restat() (err error) {
	f.stat, err = statAt(f.dir.fd, f.name, unix.AT_SYMLINK_NOFOLLOW)
	return err
}

// readSteady reads the file until it holds still for one whole reading.
func (f *source) readSteady(ctx context.Context) (Entry, error) {
	for attempt := 1; ; attempt++ {
		e, err := f.read(ctx)
		if !errors.Is(err, errChanged) || attempt == readAttempts {
			return e, err
		}
		if err := f.restat(); err != nil {
			return Entry{}, err
		}
	}
}

func (f *source) read(ctx context.Context) (Entry, error) {
	switch {
	case f.filter.withholds(f.stat.id):
		return Entry{}, errPrivate
	case f.stat.is(unix.S_IFREG):
		if e, ok := f.state.reuse(f.stat.stamp); ok {
			return e, nil
		}
		return f.readFile(ctx)
	case f.stat.is(unix.S_IFLNK):
		return f.readLink()
	case f.stat.is(unix.S_IFDIR):
		return Entry{}, errChanged
	case f.stat.is(unix.S_IFIFO):
		return Entry{}, errors.New("it is a FIFO")
	case f.stat.is(unix.S_IFSOCK):
		return Entry{}, errors.New("it is a socket")
	}
	return Entry{}, errors.New("it is a device")
}

func (f *source) readFile(ctx context.Context) (Entry, error) {
	settled := f.stat.settle(ctx)
	// By now the name may be a link or a FIFO.
	fd, err := openAt(f.dir.fd, f.name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY)
	if errors.Is(err, unix.ELOOP) {
		return Entry{}, errChanged
	} else if err != nil {
		return Entry{}, err
	}
	defer unix.Close(fd)
	if err := f.unchanged(fd); err != nil {
		return Entry{}, err
	}

	rec := record{stamp: f.stat.stamp, entry: f.stat.entry()}
	emit := func(block keys.Block) {
		f.uploader.put(block)
		f.state.addKey(&rec, block.Key())
	}
	rec.entry.content, err = f.writeContent(ctx, fd, emit)
	if err != nil {
		return Entry{}, err
	}
	rec.entry.xattrs, err = f.writeXattrs(fd, emit)
	if err != nil {
		return Entry{}, err
	}
	if err := f.unchanged(fd); err != nil {
		return Entry{}, err
	}
	if settled {
		f.state.write(rec)
	}
	return rec.entry, nil
}

func (f *source) unchanged(fd int) error {
	now, err := statFile(fd)
	if err == nil && now.stamp != f.stat.stamp {
		return errChanged
	}
	return err
}

func (f *source) readLink() (Entry, error) {
	p := f.packer()
	defer f.packers.Put(p)
	n, err := restart(func() (int, error) { return unix.Readlinkat(f.dir.fd, f.name, p.segment[:maxTarget+1]) })
	switch {
	case errors.Is(err, unix.EINVAL):
		return Entry{}, errChanged
	case err != nil:
		return Entry{}, err
	case n == 0 || n > maxTarget:
		return Entry{}, fmt.Errorf("its target is not 1 to %d bytes long", maxTarget)
	}
	e := f.stat.entry()
	e.Size, e.content = int64(n), p.writeBytes(p.segment[:n], f.uploader.put)
	return e, nil
}

func (b *builder) packer() *packer { return b.packers.Get().(*packer) }

// writeXattrs stores fd's attributes and returns their top, or "" for none.
func (b *builder) writeXattrs(fd int, emit func(keys.Block)) (string, error) {
	size, err := restart(func() (int, error) { return unix.Flistxattr(fd, nil) })
	if err == nil && size == 0 || errors.Is(err, unix.ENOTSUP) {
		return "", nil
	}
	p := b.packer()
	defer b.packers.Put(p)
	buf := p.segment[:maxXattrValue]
	size, err = restart(func() (int, error) { return unix.Flistxattr(fd, buf) })
	if err != nil {
		return "", fmt.Errorf("list attributes: %w", err)
	}
	names := strings.Split(string(buf[:size]), "\x00")
	slices.Sort(names)

	var encoded []byte
	for _, name := range slices.Compact(names) {
		if !strings.HasPrefix(name, xattrNamespace) || name == xattrNamespace {
			continue
		}
		size, err := restart(func() (int, error) { return unix.Fgetxattr(fd, name, buf) })
		if errors.Is(err, unix.ENODATA) {
			continue // removed since the listing
		} else if err != nil {
			return "", fmt.Errorf("read attribute %q: %w", name, err)
		}
		encoded = appendXattr(encoded, Xattr{name, buf[:size]})
		if len(encoded) > maxXattrBytes {
			return "", fmt.Errorf("its attributes take more than %d MiB", maxXattrBytes>>20)
		}
	}
	if len(encoded) == 0 {
		return "", nil
	}
	return p.writeBytes(encoded, emit), nil
}
