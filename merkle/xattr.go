package merkle

import (
	"context"
	"fmt"
	"strings"
)

// An Xattr is an extended attribute. Its name always starts with "user.".
type Xattr struct {
	Name  string
	Value []byte
}

// Other namespaces carry privileges, which a publisher must not be able to
// grant on a reader's machine.
const xattrNamespace = "user."

// Xattrs returns e's extended attributes, sorted by name.
func (r *Reader) Xattrs(ctx context.Context, e Entry) ([]Xattr, error) {
	if !e.HasXattrs() {
		return nil, nil
	}
	encoded, err := r.readAll(ctx, openTop(e.xattrs, byteTree))
	if err != nil {
		return nil, err
	}
	attrs, err := parseXattrs(string(encoded))
	if err != nil {
		return nil, fmt.Errorf("attributes of %q: %w", e.Name, err)
	}
	return attrs, nil
}

func appendXattr(b []byte, attr Xattr) []byte {
	return appendBytes(appendBytes(b, attr.Name), string(attr.Value))
}

func parseXattrs(encoded string) ([]Xattr, error) {
	var attrs []Xattr
	d := &decoder{rest: encoded}
	for previous := xattrNamespace; d.more(); {
		name := d.bytes(MaxName)
		d.require(strings.HasPrefix(name, xattrNamespace) && strings.IndexByte(name, 0) < 0, "illegal name")
		d.require(name > previous, "names out of order")
		attrs = append(attrs, Xattr{name, []byte(d.bytes(maxXattrValue))})
		previous = name
	}
	return attrs, d.err
}
