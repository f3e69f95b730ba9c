package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/backup"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func copyCommand() *cli.Command {
	return &cli.Command{
		Name:      "copy",
		Usage:     "copy a tree with its history to or from another ring or a folder: back it up, or restore it",
		ArgsUsage: "PUBKEY",
		Flags: command.Flags(
			&cli.StringFlag{Name: "to", Usage: "copy to the store in `DIR`, which is a home or is made one"},
			&cli.StringSliceFlag{Name: "to-peer", Usage: "copy to the ring of the node at `HOST:PORT`; repeatable"},
			&cli.StringFlag{Name: "to-ring-key", Usage: "the key `FILE` of the ring of --to-peer, or a write grant (default: that of --ring-key)"},
			&cli.StringFlag{Name: "from", Usage: "copy from the store in `DIR`"},
			&cli.StringSliceFlag{Name: "from-peer", Usage: "copy from the ring of the node at `HOST:PORT`; repeatable"},
			jsonFlag(),
		),
		Action: runCopy,
	}
}

func runCopy(c *cli.Context) error {
	settings, name, err := named(c, 1)
	if err != nil {
		return err
	}
	if name.Selector != "" {
		return command.Usage(errors.New("a copy takes every kept version, which one signature covers: leave out the @"))
	}
	from, to, err := copyEnds(c, settings)
	if err != nil {
		return err
	}
	log := command.Warnings(os.Stderr)
	source, err := client.Connect(c.Context, from, log)
	if err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	defer source.Close()
	roots, err := source.GetBranches(c.Context, name.Key)
	if errors.Is(err, dhash.ErrNotFound) && c.IsSet("from") {
		return fmt.Errorf("%s holds no tree under %v; cfs ring trees --home lists those that it has", c.String("from"), name.Key)
	} else if err != nil {
		return client.ExplainAbsence(err, from, name.Key)
	}
	destination, err := client.Connect(c.Context, to, log)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}

	opts := backup.Options{Logger: log}
	if display.IsTerminal(os.Stderr) {
		opts.Progress = func(r dhash.Receipt) {
			fmt.Fprintf(os.Stderr, "%s, %s copied  \r", units.Count(r.Blocks, "block"), units.Size(r.NewBytes))
		}
	}
	result, err := backup.Copy(c.Context, source, destination, roots, opts)
	if err := cmp.Or(err, destination.Close()); err != nil {
		return client.ExplainMissing(c.Context, to, client.ExplainMissing(c.Context, from, err))
	}
	return show(c, display.Copied, result)
}

// copyEnds returns the settings that reach each end. The end that no flag names is
// the usual one: the ring of --peer, or else the home's own store.
func copyEnds(c *cli.Context, usual home.Settings) (from, to home.Settings, err error) {
	if !slices.ContainsFunc([]string{"to", "to-peer", "from", "from-peer"}, c.IsSet) {
		return from, to, command.Usage(errors.New("say where to copy: --to DIR, --to-peer HOST:PORT, --from DIR or --from-peer HOST:PORT"))
	}
	from, err = copyEnd(c, usual, "from")
	if err == nil {
		to, err = copyEnd(c, usual, "to")
	}
	if err != nil {
		return from, to, command.Usage(err)
	}
	from.RingKeyFile = "" // anyone may read
	to.RingKeyFile = cmp.Or(c.String("to-ring-key"), to.RingKeyFile)
	switch {
	case len(to.Peers) == 0 && c.IsSet("to-ring-key"):
		err = errors.New("--to-ring-key is for a ring: give --to-peer HOST:PORT too")
	case c.IsSet("to-peer") && to.RingKeyFile == "":
		err = errors.New("copying to a ring needs its key: give --to-ring-key FILE")
	case slices.Equal(from.Peers, to.Peers) && (len(to.Peers) > 0 || from.Home.StoreDir() == to.Home.StoreDir()):
		err = errors.New("the source and the destination are the same")
	}
	if err != nil {
		return from, to, command.Usage(err)
	}
	if c.IsSet("from") && !isDir(from.Home.StoreDir()) {
		return from, to, fmt.Errorf("%s holds no store; give a home, or a folder that cfs copy --to has made", c.String("from"))
	}
	// A backup disk that is not mounted must not be replaced by its mount point's.
	if parent := filepath.Dir(filepath.Clean(c.String("to"))); !isDir(parent) {
		return from, to, fmt.Errorf("there is no folder %s to make %s in", parent, c.String("to"))
	}
	return from, to, command.NeedRingKey(to, "copying to a ring")
}

// copyEnd applies the flags --END and --END-peer to s.
func copyEnd(c *cli.Context, s home.Settings, end string) (_ home.Settings, err error) {
	dir, peers := c.String(end), c.StringSlice(end+"-peer")
	switch {
	case c.IsSet(end) && len(peers) > 0:
		return s, fmt.Errorf("give --%[1]s or --%[1]s-peer, not both", end)
	case c.IsSet(end) && dir == "":
		return s, fmt.Errorf("--%s needs a folder", end)
	case c.IsSet(end):
		s.Peers, s.Capacity = nil, 0
		s.Home, err = home.At(dir)
	case len(peers) > 0:
		list := strings.Join(peers, ",")
		s.Peers = strings.Fields(strings.ReplaceAll(list, ",", " "))
		err = home.Entry{Name: "peer", Value: list, Origin: "--" + end + "-peer"}.Check()
	}
	return s, err
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
