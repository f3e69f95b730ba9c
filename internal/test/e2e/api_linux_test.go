package e2e

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/surface"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

const apiFile = "../../../api.txt"

var promise = flag.Bool("promise", false, "add to api.txt the lines that it lacks")

func TestPublicAPIIsAsPromised(t *testing.T) {
	w := newWorld(t)
	text, err := os.ReadFile(apiFile)
	w.must(err)
	promised := slices.Collect(strings.Lines(string(text)))
	helper := path.Join(t.TempDir(), "mount.cfs")
	w.must(os.Symlink(w.bed.CFS, helper))
	present := slices.Concat(w.exportedNames(), w.surface(), w.commandLine(w.bed.CFS), w.commandLine(w.bed.Publish), w.commandLine(helper))
	present = slices.Compact(slices.Sorted(slices.Values(present)))
	for _, line := range present {
		command, printsJSON := strings.CutSuffix(strings.TrimPrefix(line, "cmd "), " --json\n")
		if printsJSON && !slices.ContainsFunc(present, func(other string) bool { return strings.HasPrefix(other, "json "+command+": ") }) {
			t.Errorf("package surface does not find what %s --json prints", command)
		}
	}
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("programs may rely on this, which is gone or has changed: %s", line)
		}
	}
	added := slices.DeleteFunc(present, func(line string) bool { return slices.Contains(promised, line) })
	if *promise {
		lines := slices.Compact(slices.Sorted(slices.Values(append(promised, added...))))
		w.must(os.WriteFile(apiFile, []byte(strings.Join(lines, "")), 0o644))
	} else if len(added) > 0 {
		t.Errorf("to keep these for ever, run go test ./internal/test/e2e -run TestPublicAPI -promise:\n%s", strings.Join(added, ""))
	}
}

// surface returns a line for each setting, variable, mount option, metric, route,
// JSON field and exit code.
func (w world) surface() []string {
	source, err := surface.Load()
	w.must(err)
	lines, err := source.Lines()
	w.must(err)
	for i := range lines {
		lines[i] += "\n"
	}
	return lines
}

var (
	helpVariable = regexp.MustCompile(`\[\$(\w+)\]`)
	helpCommand  = regexp.MustCompile(`(?m)^ {3}([a-z][a-z-]*)(?:,| {2})`)
	helpFlag     = regexp.MustCompile(`(?m)(?:^ {3}|, )(--?[a-z][a-z-]*)( [A-Z])?`)
)

// commandLine returns a line for a command, each of its flags and their variables, and all that is below it.
func (w world) commandLine(program string, words ...string) (lines []string) {
	help, err := w.bed.Run(slices.Concat([]string{program}, words, []string{"--help"})...)
	w.must(err)
	name := strings.Join(append([]string{"cmd", path.Base(program)}, words...), " ")
	lines = append(lines, name+"\n")
	head, options, _ := strings.Cut(help, "OPTIONS:\n")
	for _, match := range helpFlag.FindAllStringSubmatch(options, -1) {
		if match[2] != "" {
			lines = append(lines, name+" "+match[1]+" VALUE\n")
		} else if match[1] != "--help" && match[1] != "-h" {
			lines = append(lines, name+" "+match[1]+"\n")
		}
	}
	for _, match := range helpVariable.FindAllStringSubmatch(options, -1) {
		lines = append(lines, "env "+match[1]+"\n")
	}
	_, commands, _ := strings.Cut(head, "COMMANDS:\n")
	for _, match := range helpCommand.FindAllStringSubmatch(commands, -1) {
		if match[1] != "help" {
			lines = append(lines, w.commandLine(program, append(slices.Clone(words), match[1])...)...)
		}
	}
	return lines
}

// exportedNames returns a line for each name that another module can use.
func (w world) exportedNames() (lines []string) {
	args := []string{"list", "-race=false", "-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, layer := range layers[slices.Index(layers, "fs"):] {
		if !within(layer, "internal") {
			args = append(args, testbed.Module+"/"+layer+"/...")
		}
	}
	packages, err := exec.Command("go", args...).Output()
	w.must(err)
	for line := range strings.Lines(string(packages)) {
		name, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		if strings.Contains(name, "/internal/") {
			continue
		}
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(name)
		w.must(err)
		for _, id := range pkg.Scope().Names() {
			for _, feature := range features(pkg.Scope().Lookup(id)) {
				lines = append(lines, "pkg "+strings.TrimPrefix(name, testbed.Module+"/")+": "+feature+"\n")
			}
		}
	}
	return lines
}

// features describes an object, and a type's fields and methods.
func features(object types.Object) (list []string) {
	if !object.Exported() {
		return nil
	}
	name, spell := object.Name(), speller(object.Pkg())
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.Var:
		return []string{"var " + name + " " + spell(object.Type())}
	case *types.Func:
		return []string{"func " + name + spell(object.Type())}
	}
	t := types.Unalias(object.Type())
	if object.Pkg().Name() == "keys" && types.Comparable(t) {
		list = append(list, "type "+name+" is comparable")
	}
	switch shape := t.Underlying().(type) {
	case *types.Struct:
		list = append(list, "type "+name+" struct")
		for i := range shape.NumFields() {
			if f := shape.Field(i); f.Exported() {
				list = append(list, strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", name, f.Name(), spell(f.Type()), shape.Tag(i))))
			}
		}
	case *types.Interface:
		// One more method would break those who implement it.
		list = append(list, fmt.Sprintf("type %s interface of %d methods", name, shape.NumMethods()))
	default:
		list = append(list, "type "+name+" "+spell(shape))
	}
	for receiver, t := range map[string]types.Type{name: t, "*" + name: types.NewPointer(t)} {
		for m := range types.NewMethodSet(t).Methods() {
			onValue := types.NewMethodSet(object.Type()).Lookup(m.Obj().Pkg(), m.Obj().Name()) != nil
			if m.Obj().Exported() && onValue == (receiver == name) {
				list = append(list, fmt.Sprintf("method (%s) %s%s", receiver, m.Obj().Name(), spell(m.Type())))
			}
		}
	}
	return list
}

// speller writes types as within pkg, and signatures without their parameters' names.
func speller(pkg *types.Package) func(types.Type) string {
	named := regexp.MustCompile(`([(,] ?)[a-z_]\w* ([^,)])`)
	return func(t types.Type) string {
		text := types.TypeString(t, func(other *types.Package) string {
			if other == pkg {
				return ""
			}
			return strings.TrimPrefix(other.Path(), testbed.Module+"/")
		})
		for named.MatchString(text) {
			text = named.ReplaceAllString(text, "$1$2")
		}
		if _, ok := t.(*types.Signature); ok {
			return strings.TrimPrefix(text, "func")
		}
		return text
	}
}
