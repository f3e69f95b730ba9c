package e2e

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// layers are the module's top folders. Each may import only those after it.
var layers = []string{"cmd", "internal", "fs", "merkle", "dhash", "ring", "net", "keys"}

// readImports returns the imports of each Go file in the module, whatever its
// build constraints.
func readImports() (map[string][]string, error) {
	module, imports := os.DirFS("../../.."), make(map[string][]string)
	err := fs.WalkDir(module, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go"):
			return nil
		}
		text, err := fs.ReadFile(module, path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, text, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imports[path] = append(imports[path], strings.Trim(spec.Path.Value, "\"`"))
		}
		return nil
	})
	return imports, err
}

// objection says why a file may not have an import, or returns "".
func objection(file, imported string) string {
	if imported == "C" {
		return "the module is pure Go"
	}
	imported, ours := strings.CutPrefix(imported, testbed.Module+"/")
	if !ours || strings.HasSuffix(file, "_test.go") || strings.HasPrefix(imported, "internal/sys/") {
		return ""
	}
	if (imported == "internal/test/measure" || imported == "internal/test/simnet") &&
		(strings.Contains(file, "/experiment/") || strings.HasPrefix(file, "dhash/internal/lab/sim/")) {
		return "" // Experiments and simulations are kept beside the internals that they run.
	}
	from, _, _ := strings.Cut(file, "/")
	to, _, _ := strings.Cut(imported, "/")
	switch {
	case !slices.Contains(layers, from):
		return from + " has no place among the layers"
	case slices.Index(layers, to) < slices.Index(layers, from):
		return "imports point down only"
	case from == "merkle" && to != "merkle" && to != "keys":
		return "the tree format knows no network"
	}
	return ""
}

func TestImportsPointDown(t *testing.T) {
	imports, err := readImports()
	if err != nil {
		t.Fatal(err)
	}
	if len(imports["cmd/cfs/main.go"]) == 0 {
		t.Fatal("the module's files were not found")
	}
	for file, paths := range imports {
		for _, path := range paths {
			if why := objection(file, path); why != "" {
				t.Errorf("%s imports %s, but %s", file, path, why)
			}
		}
	}
}

func TestBreachesOfLayeringAreSeen(t *testing.T) {
	for file, imported := range map[string]string{
		"ring/internal/chord/join.go": testbed.Module + "/dhash",
		"fs/fs.go":                    testbed.Module + "/internal/home",
		"merkle/build.go":             testbed.Module + "/net",
		"extra/extra.go":              testbed.Module + "/keys",
		"keys/hash.go":                "C",
	} {
		if objection(file, imported) == "" {
			t.Errorf("%s may import %s", file, imported)
		}
	}
}
