package merkle

import (
	"context"
	"math"
	"path"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/keys"
)

// A Survey lists the blocks of trees. It fetches directories and index blocks,
// but no data. It is not safe for concurrent use.
type Survey struct {
	// Found is given each block, with the path whose contents or attributes need
	// it. The top is ".".
	Found func(path string, key keys.Hash) error
	// Failed is told of a path whose further blocks cannot be listed. Unless it
	// returns an error the survey goes on. If it is nil, the survey ends.
	Failed func(path string, err error) error
	// Once leaves out what lies beneath a block that this Survey has been through.
	Once bool

	seen    map[ref]bool
	pending []lead // a stack, so that it stays as small as the tree is deep
}

// A lead is a block that points to others.
type lead struct {
	branch
	path string
}

// Run lists the blocks of top and of everything beneath it.
func (s *Survey) Run(ctx context.Context, r *Reader, top Entry) error {
	s.pending = nil
	err := s.enter(".", top)
	for len(s.pending) > 0 && err == nil {
		rest := max(0, len(s.pending)-surveyBlocks)
		leads := s.pending[rest:]
		s.pending = s.pending[:rest:rest]
		err = s.follow(ctx, r, leads)
	}
	return err
}

func (s *Survey) enter(path string, e Entry) error {
	content, xattrs := e.top(), openTop(e.xattrs, byteTree)
	whole := trunk(interval{0, math.MaxInt64})
	if err := s.descend(path, whole, &content); err != nil {
		return err
	}
	return s.descend(path, whole, &xattrs)
}

// descend takes in n, which is b's node.
func (s *Survey) descend(at string, b branch, n *node) error {
	for _, e := range n.entries {
		if err := s.enter(path.Join(at, e.Name), e); err != nil {
			return err
		}
	}
	for _, child := range b.appendChildren(nil, n, math.MaxInt) {
		if child.codec == codecHole || s.seen[child.ref] {
			continue
		}
		if err := s.Found(at, child.key); err != nil {
			return err
		}
		if child.kind == byteTree && child.height == 0 {
			continue
		}
		if s.pending = append(s.pending, lead{child, at}); s.Once {
			if s.seen == nil {
				s.seen = map[ref]bool{}
			}
			s.seen[child.ref] = true
		}
	}
	return nil
}

func (s *Survey) follow(ctx context.Context, r *Reader, leads []lead) error {
	nodes, errs := r.loadEach(ctx, leads)
	for i, l := range leads {
		err := errs[i]
		switch {
		case ctx.Err() != nil:
			err = ctx.Err()
		case err == nil:
			err = s.descend(l.path, l.branch, nodes[i])
		case s.Failed != nil:
			err = s.Failed(l.path, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// loadEach loads the leads together, or if that fails, finds which are to blame.
func (r *Reader) loadEach(ctx context.Context, leads []lead) ([]*node, []error) {
	branches, errs := make([]branch, len(leads)), make([]error, len(leads))
	for i := range leads {
		branches[i] = leads[i].branch
	}
	nodes, err := r.load(ctx, r.source.GetBlocks, branches)
	if err == nil {
		return nodes, errs
	}
	nodes = make([]*node, len(leads))
	var loads errgroup.Group
	loads.SetLimit(surveyRetries)
	for i, b := range branches {
		loads.Go(func() error {
			nodes[i], errs[i] = r.loadOne(ctx, b)
			return nil
		})
	}
	_ = loads.Wait() // errors went to errs
	return nodes, errs
}
