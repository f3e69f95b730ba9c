// Package surface reads from the source of the commands what scripts and
// operators rely on: settings, environment variables, mount options, metrics,
// routes, JSON fields and exit codes. Each is described in one line, as api.txt
// has them.
//
// It reads the source because no run shows everything: a field may be left out
// when it is empty, and a metric while it has no value.
package surface

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A Source is the module's packages that the commands are built from, parsed and
// type-checked. It is not safe for concurrent use.
type Source struct {
	files    *token.FileSet
	importer types.Importer
	packages map[string]*pkg // by folder within the module
}

// A pkg is one package. The first fields are those of go list.
type pkg struct {
	ImportPath, Dir, Export string
	GoFiles                 []string

	info      *types.Info
	functions []*function
	variables map[string]ast.Expr // the initial values of those at the top level
}

// A function is a declared function or method, with the literals inside it.
type function struct {
	*ast.FuncDecl
	pkg   *pkg
	name  string // as nameOf gives it
	calls []call
}

// A call is a call of a declared function or method.
type call struct {
	*ast.CallExpr
	in     *function
	callee string // as nameOf gives it
}

// Load reads the source. The working directory must be in the module.
func Load() (*Source, error) {
	list := exec.Command("go", "list", "-race=false", "-deps", "-export", "-json=ImportPath,Dir,Export,GoFiles", testbed.Module+"/cmd/...")
	var complaint strings.Builder
	list.Stderr = &complaint
	listed, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("list the packages: %w: %s", err, &complaint)
	}
	s := &Source{files: token.NewFileSet(), packages: map[string]*pkg{}}
	exports := map[string]string{}
	for decoder := json.NewDecoder(bytes.NewReader(listed)); decoder.More(); {
		p := new(pkg)
		if err := decoder.Decode(p); err != nil {
			return nil, err
		}
		exports[p.ImportPath] = p.Export
		if folder, ours := strings.CutPrefix(p.ImportPath, testbed.Module+"/"); ours {
			s.packages[folder] = p
		}
	}
	s.importer = importer.ForCompiler(s.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, p := range s.packages {
		if err := s.check(p, os.ReadFile); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// check parses the files of p, as read gives them, and fills in the rest of p.
func (s *Source) check(p *pkg, read func(path string) ([]byte, error)) error {
	var files []*ast.File
	for _, name := range p.GoFiles {
		path := filepath.Join(p.Dir, name)
		text, err := read(path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(s.files, path, text, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		files = append(files, file)
	}
	p.info = &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}
	if _, err := (&types.Config{Importer: s.importer}).Check(p.ImportPath, s.files, files, p.info); err != nil {
		return err
	}
	p.functions, p.variables = nil, map[string]ast.Expr{}
	for _, file := range files {
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.FuncDecl:
				p.functions = append(p.functions, newFunction(p, node))
				return false
			case *ast.ValueSpec:
				for i, value := range node.Values {
					p.variables[node.Names[i].Name] = value
				}
				return false
			}
			return true
		})
	}
	return nil
}

func newFunction(p *pkg, decl *ast.FuncDecl) *function {
	f := &function{FuncDecl: decl, pkg: p, name: nameOf(p.info.Defs[decl.Name])}
	for _, expr := range find[*ast.CallExpr](decl) {
		if callee := nameOf(p.object(expr.Fun)); callee != "" {
			f.calls = append(f.calls, call{expr, f, callee})
		}
	}
	return f
}

// nameOf returns a name like os.Getenv, cmd/cfs.main or (*net/http.ServeMux).Handle,
// or "" if object is no function.
func nameOf(object types.Object) string {
	f, ok := object.(*types.Func)
	if !ok {
		return ""
	}
	return strings.ReplaceAll(f.Origin().FullName(), testbed.Module+"/", "")
}

// object returns what a plain or qualified name stands for, and otherwise nil.
func (p *pkg) object(expr ast.Expr) types.Object {
	switch expr := expr.(type) {
	case *ast.Ident:
		return p.info.Uses[expr]
	case *ast.SelectorExpr:
		return p.info.Uses[expr.Sel]
	}
	return nil
}

// functions returns those of the packages in and below the folders, or of all.
func (s *Source) functions(folders ...string) (list []*function) {
	for _, name := range slices.Sorted(maps.Keys(s.packages)) {
		within := func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") }
		if len(folders) == 0 || slices.ContainsFunc(folders, within) {
			list = append(list, s.packages[name].functions...)
		}
	}
	return list
}

// callsOf returns every call of the named functions.
func (s *Source) callsOf(names ...string) (list []call) {
	for _, f := range s.functions() {
		for _, c := range f.calls {
			if slices.Contains(names, c.callee) {
				list = append(list, c)
			}
		}
	}
	return list
}

// find returns the nodes of type N in and below root.
func find[N ast.Node](root ast.Node) (list []N) {
	for node := range ast.Preorder(root) {
		if node, ok := node.(N); ok {
			list = append(list, node)
		}
	}
	return list
}
