package gc

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// failing is a source that gives no block, though its node has them all.
type failing struct {
	merkle.Source
	err error
}

func (f failing) GetBlocks(context.Context, []keys.Hash) ([]keys.Block, error) { return nil, f.err }

func TestAnAttachmentThatCannotBeListedForNowIsNotFreed(t *testing.T) {
	ctx, key := t.Context(), keys.NewPrivate()
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	var steps trace.Trace // enough to need an index block, the only block that a marker reads
	for i := range 2000 {
		steps = append(steps, trace.Step{Path: strings.Repeat(strconv.Itoa(i%2), 200)})
	}
	w := writer.New(writer.Config{Ring: writer.Local{Node: node}, Key: writer.Key{Name: key.Public(), Signer: key.Signer()}})
	if _, err := w.Publish(ctx, writer.Options{Dir: t.TempDir(), Profiles: trace.Set{{Name: "start", Trace: steps}}}); err != nil {
		t.Fatal(err)
	}
	for _, failure := range []error{dhash.ErrUnavailable, dhash.ErrNotFound} {
		m := marker{node: node, source: naming{failing{node, failure}}, damaged: map[keys.Signature]Damage{}}
		if outcome, err := node.Collect(ctx, dhash.CollectOptions{}, m.mark); err == nil || outcome.Purged > 0 || len(m.damaged) > 0 {
			t.Errorf("after %q: got %+v, %v, and the damage %v", failure, outcome, err, m.damaged)
		}
	}
}
