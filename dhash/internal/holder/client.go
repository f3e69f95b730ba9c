package holder

import (
	"context"
	"fmt"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// A Client calls holders. Calls to its own node skip the network and nothing
// else, so the ring of one runs the same code as any other.
type Client struct {
	Endpoint *net.Endpoint // nil in a ring of one
	Local    *Server       // nil in a reader
	Self     keys.Hash     // the node that Local belongs to

	// Repairing tells holders that no reader waits for this client.
	Repairing bool
	// Warned, if set, is called when a holder says that the blocks of a Get are hot.
	Warned func()
}

// IsLocal reports whether node is the client's own.
func (c *Client) IsLocal(node ring.Node) bool { return c.Local != nil && node.ID == c.Self }

// Estimate returns what to expect of a call to node.
func (c *Client) Estimate(node ring.Node) net.Estimate {
	if c.IsLocal(node) {
		return net.Estimate{}
	}
	return c.Endpoint.Estimate(node.Addr)
}

// Window returns how many bytes may be in flight.
func (c *Client) Window() int {
	if c.Endpoint == nil {
		return 4 << 20
	}
	return c.Endpoint.Window()
}

// BatchBytes returns a good size for one call.
func (c *Client) BatchBytes() int {
	const least, most = 16 << 10, 288 << 10
	if c.Endpoint == nil {
		return most
	}
	return min(max(c.Endpoint.Burst(), least), most)
}

func (c *Client) call(ctx context.Context, to ring.Node, req net.Request) ([]byte, error) {
	if c.IsLocal(to) {
		return c.Local.serve(req.Op, req.Body, req.Room)
	}
	req.To, req.Access = to.Addr, operations[req.Op].access
	if req.Op == opStat || req.Op == opMembers {
		// A publisher whose blocks are all present must learn of a bad key too,
		// and a member must not believe a stranger that another has left.
		req.Access = c.Endpoint.Access()
	}
	return c.Endpoint.Call(ctx, req)
}

// Stat returns the fragments of each key that a holder has on disk, unless
// it has condemned them.
func (c *Client) Stat(ctx context.Context, to ring.Node, list []keys.Hash) ([]uint64, error) {
	body := appendKeys(make([]byte, 0, len(list)*len(keys.Hash{})), list)
	// A Stat is small and holds up the much larger Puts that depend on it.
	reply, err := c.call(ctx, to, net.Request{Op: opStat, Body: body, Expect: 2 * len(list), Priority: net.Waiting})
	if err != nil {
		return nil, err
	}
	masks, err := parseMasks(reply)
	if err != nil || len(masks) != len(list) {
		return nil, malformed(to)
	}
	return masks, nil
}

// IsBulky reports whether a block's fragments had better go by stream (thesis 5.2.4).
func IsBulky(blockSize int) bool { return erasure.FragmentSize(blockSize) > 8<<10 }

// Put stores records made by [AppendRecord], and returns once they are on disk.
// Only repair may use a holder's last room.
func (c *Client) Put(ctx context.Context, to ring.Node, records []byte, bulky, repair bool) error {
	op := opPut
	if repair {
		op = opPutForRepair
	}
	return c.putRecords(ctx, to, net.Request{Op: op, Body: records, Priority: net.Background, Bulk: bulky})
}

func (c *Client) put(ctx context.Context, to ring.Node, req net.Request) error {
	reply, err := c.call(ctx, to, req)
	if err != nil {
		return err
	}
	if len(reply) == 1 {
		switch verdict(reply[0]) {
		case stored:
			return nil
		case conflict:
			return fault.ErrConflict
		case full:
			if c.IsLocal(to) {
				return fmt.Errorf("the store is %w", fault.ErrFull)
			}
			return fmt.Errorf("%s is %w", to.Addr, fault.ErrFull)
		}
	}
	return malformed(to)
}

// A Get asks one holder for fragments of several blocks.
type Get struct {
	Wants    []Want
	Budget   int // the most bytes of fragments that the holder may send
	Expect   int // how many it probably will
	Priority net.Priority
	Bulky    bool
	Late     func()          // see [net.Request]
	Room     *wire.Buffer    // likewise
	Promote  <-chan struct{} // likewise
}

// Get returns one answer for each want. Their fragments are not yet verified.
func (c *Client) Get(ctx context.Context, to ring.Node, get Get) ([]Answer, error) {
	body := appendWants(make([]byte, 0, 4+36*len(get.Wants)), min(get.Budget, net.MaxMessage), get.Wants)
	req := net.Request{Op: opGet, Body: body, Expect: get.Expect, Priority: get.Priority, Bulk: get.Bulky, Late: get.Late, Room: get.Room, Promote: get.Promote}
	if c.Repairing {
		req.Op, req.Priority = opGetForRepair, net.Background
	}
	reply, err := c.call(ctx, to, req)
	if err != nil {
		return nil, err
	}
	answers, err := parseAnswers(reply)
	if len(answers) == len(get.Wants)+1 {
		answers = answers[:len(get.Wants)]
		if c.Warned != nil && !c.Repairing {
			c.Warned()
		}
	}
	if err != nil || len(answers) != len(get.Wants) {
		return nil, malformed(to)
	}
	return answers, nil
}

func malformed(from ring.Node) error { return fmt.Errorf("%s: %w", from.Addr, net.ErrMalformed) }
