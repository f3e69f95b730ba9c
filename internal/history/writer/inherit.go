package writer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/extension"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// An inheritance is the profiles that some roots pass on to the next. Of two with one
// name it has the earlier root's.
type inheritance struct {
	first merkle.Root
	set   trace.Set
	held  map[keys.Hash]bool // blocks that need not be stored again
	// lost says why some profiles will never be read, and unread why some were not now.
	lost, unread error
}

// inherit asks the ring nothing about roots that have no attachments.
func (w *Writer) inherit(ctx context.Context, roots ...merkle.Root) inheritance {
	in := inheritance{first: roots[0], held: map[keys.Hash]bool{}}
	var checks sync.WaitGroup
	defer checks.Wait()
	checks.Go(func() { w.findHeld(ctx, roots[0], in.held) })
	for _, root := range roots {
		set, err := w.readProfiles(ctx, root)
		if errors.Is(err, history.ErrProfilesLost) || errors.Is(err, merkle.ErrReadKey) {
			in.lost = err
		} else if err != nil {
			in.unread = err
		}
		for _, p := range set {
			if indexOf(in.set, p.Name) >= 0 {
				continue
			}
			in.set = append(in.set, p)
			if len(roots) == 1 {
				continue
			}
			if _, err := in.set.Encode(); err != nil {
				in.set, in.lost = in.set[:len(in.set)-1], fmt.Errorf("no room for %q: %w", p.Name, err)
			}
		}
	}
	return in
}

// inheritMeanwhile starts inherit, so that it adds no round trip to a publish. The
// caller must call stop.
func (w *Writer) inheritMeanwhile(ctx context.Context, roots []merkle.Root) (wait func() inheritance, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	result := make(chan inheritance, 1)
	go func() { result <- w.inherit(ctx, roots...) }()
	wait = sync.OnceValue(func() inheritance { return <-result })
	return wait, func() { cancel(); wait() }
}

func (w *Writer) readProfiles(ctx context.Context, root merkle.Root) (trace.Set, error) {
	if attachmentsOf(root) == nil {
		return nil, nil
	}
	open, err := w.unseal(root)
	if err != nil {
		return nil, fmt.Errorf("read the profiles of version %d: %w", root.Version, err)
	}
	return history.Profiles(ctx, w.ring, open)
}

// findHeld notes which blocks of root's attachments are durable. That they can be read
// does not show it: they may be cached, or condemned by a gc of release 1.
func (w *Writer) findHeld(ctx context.Context, root merkle.Root, held map[keys.Hash]bool) {
	// After a failure the blocks are stored again.
	_ = new(history.Attached).List(ctx, w.ring, root, func(list []keys.Hash) error {
		has, _, err := w.ring.HasBlocks(ctx, list)
		for i := 0; i < len(list) && err == nil; i++ {
			held[list[i]] = has[i]
		}
		return err
	})
}

// carryProfiles gives d the inherited profiles and the added ones.
func (w *Writer) carryProfiles(ctx context.Context, d *draft, in inheritance, added trace.Set) error {
	if in.unread != nil {
		if len(added) > 0 || in.first.IsPrivate() != d.IsPrivate() {
			return fmt.Errorf("%w; publish again once they can be read", in.unread)
		}
		w.log.Warn("carrying the profiles over unchecked", "error", in.unread)
		return d.setAttachments(attachmentsOf(in.first))
	}
	if in.lost != nil {
		w.log.Warn("going on without some profiles; record them again", "reason", in.lost)
	}
	set := slices.Clone(in.set)
	for _, p := range added {
		if i := indexOf(set, p.Name); i >= 0 {
			set[i] = p
		} else {
			set = append(set, p)
		}
	}
	return w.setProfiles(ctx, d, set, in.held)
}

// adoptProfiles gives d those profiles of others whose names it lacks. A failure only
// warns, since the others keep theirs.
func (w *Writer) adoptProfiles(ctx context.Context, d *draft, others ...merkle.Root) {
	others = slices.DeleteFunc(others, func(other merkle.Root) bool {
		theirs := attachmentsOf(other)
		return theirs == nil || slices.Equal(theirs, attachmentsOf(d.Root)) || other.IsPrivate() && !d.IsPrivate()
	})
	if len(others) == 0 || d.Withdrawn {
		return
	}
	in := w.inherit(ctx, append([]merkle.Root{d.Root}, others...)...)
	err := in.unread
	if err == nil {
		err = w.carryProfiles(ctx, d, in, nil)
	}
	if err != nil {
		w.log.Warn("going on without some profiles; record them again", "reason", err)
	}
}

// setProfiles replaces d's profiles, and stores those of their blocks that are not held.
func (w *Writer) setProfiles(ctx context.Context, d *draft, set trace.Set, held map[keys.Hash]bool) error {
	if len(set) == 0 {
		return d.setAttachments(nil)
	}
	data, err := set.Encode()
	if err != nil {
		return fmt.Errorf("%w; cfs profile ls shows those that it has", err)
	}
	root, err := w.unseal(d.Root)
	if err == nil {
		root, err = root.Attach(ctx, profileSink{&sink{ring: w.ring}, w, held}, trace.Attachment, data)
	}
	if err == nil {
		d.Root = root
	}
	return err
}

// A profileSink passes over the blocks that are known to be held.
type profileSink struct {
	merkle.Sink
	writer *Writer
	held   map[keys.Hash]bool
}

func (s profileSink) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	blocks = slices.DeleteFunc(slices.Clone(blocks), func(b keys.Block) bool { return s.held[b.Key()] })
	if len(blocks) == 0 {
		return nil
	}
	_, err := s.writer.put(ctx, blocks)
	return err
}

func (w *Writer) unseal(root merkle.Root) (merkle.Root, error) {
	if !root.IsPrivate() {
		return root, nil
	}
	read, err := w.key.ReadKey()
	if err != nil {
		return merkle.Root{}, err
	}
	return root.Unseal(read)
}

// attachmentsOf returns the list of root's attachments as it is encoded, or nil.
func attachmentsOf(root merkle.Root) []byte {
	value, err := root.MarshalBinary()
	if err != nil || root.Withdrawn {
		return nil // It comes before the first version, or has no tree.
	}
	return extension.Get(value, extension.Attachments)
}

// setAttachments is the converse of attachmentsOf. It needs neither blocks nor read key.
func (d *draft) setAttachments(list []byte) error {
	value, err := d.MarshalBinary()
	if err == nil {
		d.Root, err = merkle.ParseRoot(extension.Set(value, extension.Attachments, list))
	}
	return err
}
