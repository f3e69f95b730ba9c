package command

import (
	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/client"
)

// NamingMissing returns action such that a failure which missing nodes may have
// caused names them first.
func NamingMissing(action cli.ActionFunc) cli.ActionFunc {
	return func(c *cli.Context) error {
		failure := action(c)
		if failure == nil {
			return nil
		}
		settings, err := Settings(c)
		if err != nil {
			return failure
		}
		return client.ExplainMissing(c.Context, settings, failure)
	}
}
