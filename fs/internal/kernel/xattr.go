package kernel

import (
	"context"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func (s *server) GetXAttr(interrupted <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	if name == refreshAttribute || name == statusAttribute {
		return s.answerControl(interrupted, in, name, dest)
	}
	if !strings.HasPrefix(name, "user.") {
		return 0, fuse.ENOATTR // ls -l asks every file for its labels and ACLs
	}
	var value []byte
	status := s.handle(interrupted, in, func(ctx context.Context, v view) error {
		xattrs, err := v.tree.Xattrs(ctx, v.node)
		if err != nil {
			return err
		}
		for _, x := range xattrs {
			if x.Name == name {
				value = x.Value
				return nil
			}
		}
		return refusal(fuse.ENOATTR)
	})
	return sized(dest, value, status)
}

func (s *server) ListXAttr(interrupted <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	var names []byte
	status := s.handle(interrupted, in, func(ctx context.Context, v view) error {
		xattrs, err := v.tree.Xattrs(ctx, v.node)
		for _, x := range xattrs {
			names = append(append(names, x.Name...), 0)
		}
		return err
	})
	return sized(dest, names, status)
}

// sized answers with value, or with only its size if dest is too small.
func sized(dest, value []byte, status fuse.Status) (uint32, fuse.Status) {
	if status == fuse.OK && copy(dest, value) < len(value) {
		status = fuse.ERANGE
	}
	return uint32(len(value)), status
}
