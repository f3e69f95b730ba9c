package command

import (
	_ "embed"
	"io"
	"slices"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

// With manualVariable set, a program only prints its manual page.
const manualVariable = "_CFS_MANUAL"

//go:embed manual.tmpl
var manualTemplate string

// An option is a flag as the manual page and shell completion describe it.
type option struct{ Name, Short, Value, Usage string }

func describeFlags(flags []cli.Flag) (options []option) {
	for _, flag := range flags {
		described, ok := flag.(cli.DocGenerationFlag)
		if !ok {
			continue
		}
		o := option{Name: "--" + flag.Names()[0], Usage: strings.ReplaceAll(described.GetUsage(), "`", "")}
		if names := flag.Names(); len(names) > 1 && len(names[1]) == 1 {
			o.Short = "-" + names[1]
		}
		if described.TakesValue() {
			o.Value = "VALUE"
			if parts := strings.Split(described.GetUsage(), "`"); len(parts) > 2 {
				o.Value = parts[1]
			}
			if value := described.GetDefaultText(); value != "" && value != "0" {
				o.Usage += " (default: " + value + ")"
			}
		}
		options = append(options, o)
	}
	return options
}

// A topic is a command that has an action, under its full name, such as "key new".
type topic struct {
	Name, Args, Usage string
	Options           []option
}

// topics leaves out the options that are common to all commands.
func topics(parent string, commands []*cli.Command, common []option) (all []topic) {
	for _, c := range commands {
		name := parent + " " + c.Name
		if c.Action != nil {
			own := slices.DeleteFunc(describeFlags(c.Flags), func(o option) bool { return slices.Contains(common, o) })
			all = append(all, topic{name, c.ArgsUsage, c.Usage, own})
		}
		all = append(all, topics(name, c.Subcommands, common)...)
	}
	return all
}

// writeManual writes app's page in roff.
func writeManual(w io.Writer, app *cli.App) error {
	escapes := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "~", `\(ti`, `"`, `\(dq`)
	page, err := template.New("manual").Funcs(template.FuncMap{"roff": escapes.Replace, "upper": strings.ToUpper}).Parse(manualTemplate)
	if err != nil {
		return err
	}
	common := describeFlags(app.Flags)
	return page.Execute(w, struct {
		topic
		Version  string
		Commands []topic
	}{topic{app.Name, app.ArgsUsage, app.Usage, common}, version(), topics(app.Name, app.Commands, common)})
}
