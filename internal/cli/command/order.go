package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// flagsFirst rewrites a command line as: program, subcommands, flags, "--",
// arguments. Package cli reads flags only in that position.
func flagsFirst(app *cli.App, line []string) ([]string, error) {
	takesValue := make(map[string]bool)
	noteFlags(takesValue, app.Flags, app.Commands)

	var flags, args []string
	help := false
	for rest := line[1:]; len(rest) > 0; rest = rest[1:] {
		word := rest[0]
		if word == "--" {
			args = append(args, rest[1:]...)
			break
		}
		switch name := strings.TrimLeft(word, "-"); {
		case name == word || word == "-":
			args = append(args, word)
		case slices.Contains(cli.HelpFlag.Names(), name):
			help = true
		case name == versionFlag.Name && len(line) > 2:
			return nil, Usage(fmt.Errorf("%s prints the program's version, and takes nothing else", word))
		case !takesValue[name]:
			flags = append(flags, word)
		case len(rest) == 1:
			return nil, Usage(fmt.Errorf("%s needs a value", word))
		default:
			flags, rest = append(flags, word, rest[1]), rest[1:]
		}
	}

	commands := app.Commands
	if len(commands) > 0 && len(args) > 0 && args[0] == "help" {
		help, args = true, args[1:]
	}
	path := []string{line[0]}
	for len(args) > 0 {
		i := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(args[0]) })
		if i < 0 {
			break
		}
		path, args, commands = append(path, args[0]), args[1:], commands[i].Subcommands
	}
	switch {
	case len(commands) > 0 && len(args) > 0:
		flags = nil // The unknown command is the mistake to report, not its flags.
	case help:
		return append(path, "--help"), nil
	}
	return slices.Concat(path, flags, []string{"--"}, args), nil
}

// noteFlags relies on a flag's name meaning the same in every subcommand.
func noteFlags(takesValue map[string]bool, flags []cli.Flag, commands []*cli.Command) {
	for _, flag := range flags {
		described, ok := flag.(cli.DocGenerationFlag)
		for _, name := range flag.Names() {
			takesValue[name] = ok && described.TakesValue()
		}
	}
	for _, c := range commands {
		noteFlags(takesValue, c.Flags, c.Subcommands)
	}
}
