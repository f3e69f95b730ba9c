package command

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/home"
)

// Flags returns a command's own flags, and after them those that all take.
func Flags(own ...cli.Flag) []cli.Flag {
	return append(own,
		Setting("home", "keep keys, settings, store and cache in `DIR` (default: the XDG folders)"),
		&cli.StringSliceFlag{Name: "peer", Usage: "use the ring of the node at `HOST:PORT`; repeatable" + hint("peer")},
		Setting("ring-key", "the ring key `FILE`, needed to join a ring or publish to it"),
	)
}

// Setting returns the flag for one of [home.Names].
func Setting(name, usage string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: usage + hint(name)}
}

func hint(name string) string { return " [$" + variable(name) + "]" }

func variable(name string) string {
	return "CFS_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// Settings takes each setting from its flag, or else its variable, or else the
// configuration file.
func Settings(c *cli.Context) (home.Settings, error) {
	var flags, variables []home.Entry
	for _, name := range home.Names() {
		var values []string
		if c.IsSet(name) {
			values = c.StringSlice(name)
			if values == nil {
				values = []string{c.String(name)}
			}
		} else if value := os.Getenv(variable(name)); value != "" {
			variables = append(variables, home.Entry{Name: name, Value: value, Origin: "$" + variable(name)})
		}
		for _, value := range values {
			flags = append(flags, home.Entry{Name: name, Value: value, Origin: "--" + name})
		}
	}
	for _, e := range slices.Concat(flags, variables) {
		if err := e.Check(); err != nil {
			return home.Settings{}, Usage(err)
		}
	}
	return home.Load(flags, variables)
}

// NeedRingKey refuses the purpose if the settings name a ring, but not its key.
func NeedRingKey(s home.Settings, purpose string) error {
	if len(s.Peers) > 0 && s.RingKeyFile == "" {
		return Usage(fmt.Errorf("%s needs the ring's key: give --ring-key FILE", purpose))
	}
	return nil
}
