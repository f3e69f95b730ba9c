package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/net"
)

// withWriter runs work on the ring of s, as the only process of the home that
// uses the identity.
func withWriter(ctx context.Context, s home.Settings, ring relay.Service, log *slog.Logger, identify func() (*keyring.Identity, error), work func(*writer.Writer, *keyring.Identity) error) error {
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	if err := s.Home.PrepareToPublish(); err != nil {
		return err
	}
	if ring == nil {
		var err error
		ring, err = client.Connect(ctx, s, log)
		if err != nil {
			return err
		}
		defer func() {
			if err := ring.Close(); err != nil {
				log.Warn("the store did not close cleanly", "error", err)
			}
		}()
	}
	id, err := identify()
	if err != nil {
		return err
	}
	defer id.Close()
	if ringKey, _ := s.RingKey(); len(s.Peers) > 0 { // which Connect has loaded
		if err := ringKey.Grant().Covers(id.Name); err != nil {
			return err
		}
	}
	sequence, err := s.Home.State().OpenSequence(ctx, id.Name, func() { log.Warn("waiting for another publish with this key to end") })
	if err != nil {
		return err
	}
	defer sequence.Close()

	err = work(writer.New(writer.Config{Ring: ring, Key: id.Key, Memory: sequence, RingNamed: len(s.Peers) > 0, Logger: log}), id)
	if _, isGrant := errors.AsType[net.GrantError](err); errors.Is(err, dhash.ErrDenied) && !isGrant && len(s.Peers) > 0 {
		return fmt.Errorf("the ring refused %s: %w; copy the file that its nodes use", s.RingKeyFile, err)
	}
	return err
}
