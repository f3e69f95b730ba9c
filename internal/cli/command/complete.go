package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// With completeVariable set, a program takes its arguments as a line being typed,
// and only prints the completions. The scripts in packaging/completion use it.
const completeVariable = "_CFS_COMPLETE"

// completions returns a line for each command or flag that the last word could
// become: its name, a tab and its use. With none, the shell offers files.
func completions(app *cli.App, words []string) string {
	if len(words) == 0 || slices.Contains(words[:len(words)-1], "--") {
		return ""
	}
	takesValue := make(map[string]bool)
	noteFlags(takesValue, app.Flags, app.Commands)
	flags, commands := append(slices.Clip(app.Flags), versionFlag), app.Commands
	for ; len(words) > 1; words = words[1:] {
		if i := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(words[0]) }); i >= 0 {
			flags, commands = commands[i].Flags, commands[i].Subcommands
		} else if name, isFlag := strings.CutPrefix(words[0], "--"); isFlag && takesValue[name] {
			words = words[1:]
			if len(words) == 1 {
				return ""
			}
		}
	}

	var lines strings.Builder
	offer := func(name, usage string) {
		if strings.HasPrefix(name, words[0]) {
			fmt.Fprintf(&lines, "%s\t%s\n", name, usage)
		}
	}
	if strings.HasPrefix(words[0], "-") {
		for _, o := range describeFlags(append(slices.Clip(flags), cli.HelpFlag)) {
			offer(o.Name, o.Usage)
		}
	} else {
		for _, c := range commands {
			offer(c.Name, c.Usage)
		}
	}
	return lines.String()
}
