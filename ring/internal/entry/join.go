package entry

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

const (
	joinPatience = 10 * time.Second // machines start in any order

	// rejoinPatience is for a member that remembers its ring. It may be the
	// first to come back, and the others can be met later.
	rejoinPatience = time.Second
)

// Why a member does not answer for its ring.
var (
	ErrJoining = errors.New("this node has not joined its ring yet")
	ErrLeft    = errors.New("this node has left its ring")
	ErrBusy    = errors.New("this node is passing on all the calls that it can")
)

// Join runs meet on a new member's bootstrap addresses. It returns nil if the member may
// start: in the ring, or else alone until others come. Joined reports whether
// they have meanwhile found it.
func (d Bootstrap) Join(ctx context.Context, log *slog.Logger, meet func(context.Context, netip.AddrPort) error, joined func() bool) error {
	returning := d.Familiar && len(d.Spares) > 0
	patience := joinPatience
	if returning {
		patience = rejoinPatience
	}
	err := d.First(ctx, patience, meet)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, net.ErrDenied), errors.Is(err, ErrTwin), ctx.Err() != nil:
		return err
	case errors.Is(err, ErrSelf), joined():
		// One list of peers serves for every machine, so a node that it names
		// may be the first one up.
		return nil
	case returning && !errors.Is(err, net.ErrVersion):
		log.Warn("no node of the ring answers yet; running alone until one does")
		return nil
	}
	return err
}
