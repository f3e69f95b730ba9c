package client

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
)

// A command that has failed already takes no longer than this to reach its ring
// again, and then to hear from its nodes. The second covers a call to a dead node.
const (
	reconnectLimit = time.Second
	statusLimit    = 8 * time.Second
)

// nodesMissing is how package dhash starts the errors that name missing nodes.
const nodesMissing = "nodes are missing"

type absentError struct{ error }

func (e absentError) Unwrap() error { return e.error }

// Absent marks err, unless it is nil, as a report of data that is out of reach.
// It is for errors that match none of package dhash.
func Absent(err error) error {
	if err == nil {
		return nil
	}
	return absentError{err}
}

// ExplainMissing puts the nodes that the ring of s is missing before an error that
// their absence may have caused. Data that seems lost is most often only on them.
func ExplainMissing(ctx context.Context, s home.Settings, err error) error {
	caused := errors.Is(err, dhash.ErrUnavailable) || errors.Is(err, dhash.ErrNotFound) || errors.Is(err, errkind.Only(dhash.ErrCorrupt))
	caused = caused || errors.As(err, new(absentError))
	if !caused || strings.HasPrefix(err.Error(), nodesMissing) {
		return err
	}
	missing := missingNodes(ctx, s)
	if len(missing) == 0 {
		return err
	}
	return fmt.Errorf("%s (%s): %w", nodesMissing, NodeNames(missing), err)
}

// missingNodes returns none if the ring cannot say.
func missingNodes(ctx context.Context, s home.Settings) []dhash.NodeStatus {
	s.RingKeyFile = ""
	connecting, cancel := context.WithTimeout(ctx, reconnectLimit)
	defer cancel()
	ring, err := Connect(connecting, s, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil
	}
	defer ring.Close()
	asking, cancel := context.WithTimeout(ctx, statusLimit)
	defer cancel()
	status, err := ring.Status(asking)
	if err != nil {
		return nil
	}
	missing := status.Missing
	for _, node := range status.Nodes {
		if !node.Reachable {
			missing = append(missing, node)
		}
	}
	return missing
}

// NodeNames lists nodes for a message, by the start of their IDs and their addresses.
func NodeNames(nodes []dhash.NodeStatus) string {
	names := make([]string, len(nodes))
	for i, node := range nodes {
		names[i] = fmt.Sprintf("%.8s", node.ID.String())
		if node.Address != "" {
			names[i] += " at " + node.Address
		}
	}
	return strings.Join(names, ", ")
}
