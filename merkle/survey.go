package merkle

import (
	"context"
	"hash/maphash"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/keys"
)

// A Survey lists the blocks of trees. It fetches directories and index blocks,
// but no data. It is not safe for concurrent use.
type Survey struct {
	// Found is given each block, with the path whose contents or attributes need
	// it.
	Found func(path *Path, key keys.Hash) error
	// Failed is told of a path whose further blocks cannot be listed. Unless it
	// returns an error the survey goes on. If it is nil, the survey ends.
	Failed func(path *Path, err error) error
	// Once leaves out what lies beneath a block that this Survey has been through.
	Once bool
	// Skipped counts the times that Once has left something out.
	Skipped int

	seen       map[visit]bool
	seenSealed map[keys.Hash]bool
	pending    []pendingBlock // a stack, so that it stays as small as the tree is deep
}

// A pendingBlock is a directory or index block that a survey has yet to read.
type pendingBlock struct {
	branch
	path *Path
}

// A visit is a block with a digest of what was said of it. Where two places
// disagree about a block, each is checked.
type visit struct {
	ref
	claim uint64
}

var claimSeed = maphash.MakeSeed()

func (b branch) visit() visit {
	type claim struct {
		pointer
		kind   treeKind
		height int
		limit  string
	}
	return visit{b.ref, maphash.Comparable(claimSeed, claim{*b.pointer, b.kind, b.height, b.limit})}
}

// Run lists the blocks of root's tree, if it has one. In a private root that
// has not been unsealed, the path of every block is the top.
func (s *Survey) Run(ctx context.Context, source Source, root Root) (err error) {
	if root.isSealed() {
		return s.end(s.runSealed(ctx, source.GetBlocks, root.sealed))
	}
	return s.end(s.run(ctx, NewReader(source, root), root.liveTree()))
}

// RunAttachments is like [Survey.Run] for root's attachments, which Run leaves out
// because their blocks may be missing from a tree that is whole. The path of every
// block is the top.
func (s *Survey) RunAttachments(ctx context.Context, source Source, root Root) error {
	list := string(root.attachmentList())
	if list == "" {
		return nil
	}
	if !root.private {
		return s.end(s.run(ctx, NewReader(source, root), root.attachments()...))
	}
	if _, _, err := parseSealed(list); err != nil {
		return nil // To a reader, too, such a root has no attachments.
	}
	return s.end(s.runSealed(ctx, source.GetBlocks, list))
}

// end returns err, the outcome of a run.
func (s *Survey) end(err error) error {
	if err != nil {
		s.seen, s.seenSealed = nil, nil // some of them were never followed
	}
	return err
}

func (s *Survey) run(ctx context.Context, r *Reader, tops ...Entry) (err error) {
	s.pending = nil
	for i := 0; i < len(tops) && err == nil; i++ {
		err = s.enter(nil, tops[i])
	}
	for len(s.pending) > 0 && err == nil {
		take := surveyBlocks
		if len(s.pending) > maxSurveyPending {
			return errTooBushy
		} else if len(s.pending) > surveyCrowd {
			take = surveyFew
		}
		rest := max(0, len(s.pending)-take)
		batch := slices.Clone(s.pending[rest:])
		s.pending = s.pending[:rest]
		err = s.follow(ctx, r, batch)
	}
	return err
}

func (s *Survey) enter(path *Path, e Entry) error {
	content, xattrs := e.top(), openTop(e.xattrs, byteTree)
	whole := trunk(interval{0, math.MaxInt64})
	if err := s.descend(path, whole, &content); err != nil {
		return err
	}
	return s.descend(path, whole, &xattrs)
}

// descend takes in n, which is b's node.
func (s *Survey) descend(at *Path, b branch, n *node) error {
	for _, e := range n.entries {
		if err := s.enter(at.child(e.Name), e); err != nil {
			return err
		}
	}
	for _, child := range b.appendChildren(nil, n, math.MaxInt) {
		if child.codec == codecHole {
			continue
		}
		isData := child.kind == byteTree && child.height == 0
		if s.Once && !isData && s.seen[child.visit()] {
			s.Skipped++
			continue
		}
		if err := s.Found(at, child.key); err != nil {
			return err
		}
		if isData {
			continue
		}
		s.pending = append(s.pending, pendingBlock{child, at})
		if s.Once {
			if s.seen == nil {
				s.seen = map[visit]bool{}
			}
			s.seen[child.visit()] = true
		}
	}
	return nil
}

func (s *Survey) follow(ctx context.Context, r *Reader, batch []pendingBlock) error {
	branches := make([]branch, len(batch))
	for i := range batch {
		branches[i] = batch[i].branch
	}
	nodes, errs := loadEach(branches, func(some []branch) ([]*node, error) { return r.load(ctx, r.source.GetBlocks, some) })
	for i, l := range batch {
		if l.kind == dirTree && l.path.tooDeep() {
			errs[i] = ErrTooDeep
		}
		err := s.excuse(ctx, l.path, errs[i])
		if err == nil && errs[i] == nil {
			err = s.descend(l.path, l.branch, nodes[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// excuse returns nil if the survey goes on after a load that gave err.
func (s *Survey) excuse(ctx context.Context, path *Path, err error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && s.Failed != nil:
		return s.Failed(path, err)
	}
	return err
}

// loadEach loads all of wanted together, or if that fails, finds which are to blame.
func loadEach[K, V any](wanted []K, load func([]K) ([]V, error)) ([]V, []error) {
	errs := make([]error, len(wanted))
	values, err := load(wanted)
	if err == nil {
		return values, errs
	}
	values = make([]V, len(wanted))
	var loads errgroup.Group
	loads.SetLimit(surveyRetries)
	for i := range wanted {
		loads.Go(func() error {
			var one []V
			one, errs[i] = load(wanted[i : i+1])
			if errs[i] == nil {
				values[i] = one[0]
			}
			return nil
		})
	}
	_ = loads.Wait() // errors went to errs
	return values, errs
}
