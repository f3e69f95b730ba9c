package merkle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/internal/sys/extension"
)

// maxAttachmentList bounds the list of attachments as a root holds it, in bytes. It is
// what the largest top and a lineage leave of a root, and has room for any one attachment.
const maxAttachmentList = 2560

// Attachment returns the bytes that [Root.Attach] stored under name, as a file for
// [Reader.ReadAt]. A root that is withdrawn, or private and not yet unsealed, has none.
//
// An attachment is signed with the tree but is no part of it. Programs that do not know
// of attachments may have freed its blocks, so a reader must be able to do without it.
func (r Root) Attachment(name string) (Entry, bool) {
	all := r.attachments()
	i, found := findAttachment(all, name)
	if !found {
		return Entry{}, false
	}
	return all[i], true
}

// Attach stores data in sink, and returns r with data as its attachment of that name.
// With no data it removes the attachment. A private root must have been unsealed, and
// seals both the name and the data. The same data gives the same blocks.
func (r Root) Attach(ctx context.Context, sink Sink, name string, data []byte) (Root, error) {
	switch {
	case !validName(name):
		return Root{}, fmt.Errorf("attach %q: not a name that a file can have", name)
	case r.isSealed():
		return Root{}, ErrPrivate
	case r.Withdrawn && len(data) > 0:
		return Root{}, errors.New("a withdrawn root can have no attachment")
	}
	all := slices.DeleteFunc(r.attachments(), func(e Entry) bool { return e.Name == name })
	if len(data) > 0 {
		content, err := r.storeBytes(ctx, sink, data)
		if err != nil {
			return Root{}, fmt.Errorf("attach %q: %w", name, err)
		}
		at, _ := findAttachment(all, name)
		all = slices.Insert(all, at, Entry{Name: name, Mode: 0o444, ModTime: time.Unix(0, 0), content: content})
	}
	list := r.encodeAttachments(all)
	if len(list) > maxAttachmentList {
		return Root{}, fmt.Errorf("attach %q: the root has no room for another attachment", name)
	}
	d := decoder{rest: string(extension.Set(r.head(), extension.Attachments, list)[len(rootMagic)+1:])}
	r.extensions = d.bytes(BlockSize)
	return r, d.finish()
}

func findAttachment(all []Entry, name string) (int, bool) {
	return slices.BinarySearchFunc(all, name, func(e Entry, name string) int { return strings.Compare(e.Name, name) })
}

// storeBytes returns the top of data, once its blocks are durable.
func (r Root) storeBytes(ctx context.Context, sink Sink, data []byte) (string, error) {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	u := newUploader(ctx, sink, abort)
	top := newPacker(r.sealer).writeBytes(data, u.put)
	u.finish()
	return top, context.Cause(ctx)
}

func (r Root) encodeAttachments(all []Entry) (list []byte) {
	var l links
	for _, e := range all {
		list = appendEntry(list, e)
		l.addEntry(e)
	}
	if r.private && len(all) > 0 {
		return r.sealer.root.seal(l, list)
	}
	return list
}

// attachmentList returns the list as r holds it, which is sealed if r is private.
func (r Root) attachmentList() []byte {
	if r.Withdrawn {
		return nil
	}
	return extension.Get(r.head(), extension.Attachments)
}

// attachments takes a list that cannot be read for an empty one. The extension is
// optional, so it must not keep from a tree those readers who happen to know it.
func (r Root) attachments() []Entry {
	list := r.attachmentList()
	if len(list) == 0 || r.isSealed() {
		return nil
	}
	if r.private {
		var err error
		list, err = r.sealer.root.open(list)
		if err != nil {
			return nil
		}
	}
	all, _ := parseAttachments(string(list))
	return all
}

func parseAttachments(list string) (all []Entry, _ error) {
	d := &decoder{rest: list}
	for previous := ""; d.more(); {
		e := parseEntry(d)
		d.require(e.Mode.IsRegular() && e.LinkID == 0 && !e.HasXattrs(), "an attachment is not a plain file")
		d.require(validName(e.Name), "illegal name")
		d.require(e.Name > previous, "names out of order")
		all, previous = append(all, e), e.Name
	}
	if d.err != nil {
		return nil, d.err
	}
	return all, nil
}
