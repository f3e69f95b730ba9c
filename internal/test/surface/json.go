package surface

import (
	"cmp"
	"go/ast"
	"go/types"
	"reflect"
	"slices"
	"strings"
)

const encode = "(*encoding/json.Encoder).Encode"

// printers are the functions by which a command prints its last argument as JSON.
var printers = []string{"cmd/cfs.show", "internal/cli/display.JSON", encode}

// commandJSON follows the code from each main function, through the literals that
// define the commands, to the values that they print.
func (s *Source) commandJSON() (lines []string) {
	functions := map[string]*function{}
	for _, f := range s.functions("cmd", "internal/cli") {
		functions[f.name] = f
	}
	type visit struct{ function, command string }
	visited := map[visit]bool{}

	var walk func(p *pkg, root ast.Node, command string)
	walk = func(p *pkg, root ast.Node, command string) {
		ast.Inspect(root, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.CompositeLit:
				if name := p.commandName(node); name != "" && node != root {
					walk(p, node, command+" "+name)
					return false
				}
			case *ast.CallExpr:
				if slices.Contains(printers, nameOf(p.object(node.Fun))) {
					lines = append(lines, describe("json"+command+": ", p.info.TypeOf(node.Args[len(node.Args)-1]))...)
					return false
				}
			case *ast.Ident:
				next := visit{nameOf(p.info.Uses[node]), command}
				if f := functions[next.function]; f != nil && !visited[next] {
					visited[next] = true
					walk(f.pkg, f.FuncDecl, command)
				}
			}
			return true
		})
	}
	for _, f := range functions {
		if f.Name.Name == "main" {
			walk(f.pkg, f.FuncDecl, "")
		}
	}
	return lines
}

// commandName returns the name of the program or command that literal defines, or "".
func (p *pkg) commandName(literal *ast.CompositeLit) string {
	kind := strings.TrimPrefix(p.info.TypeOf(literal).String(), "*")
	if kind != "github.com/urfave/cli/v2.App" && kind != "github.com/urfave/cli/v2.Command" {
		return ""
	}
	for _, element := range literal.Elts {
		if field, ok := element.(*ast.KeyValueExpr); ok && types.ExprString(field.Key) == "Name" {
			name, _ := p.text(field.Value)
			return cmp.Or(name, unknown)
		}
	}
	return ""
}

// routeJSON describes each value that internal/web encodes. Its route is the one
// whose handler encodes it or, failing that, the one that the same function
// registers with the content type of JSON.
func (s *Source) routeJSON() (lines []string) {
	routes := s.routeCalls()
	for _, f := range s.functions("internal/web") {
		for _, c := range f.calls {
			if c.callee != encode && !strings.HasPrefix(c.callee, "encoding/json.Marshal") {
				continue
			}
			i := slices.IndexFunc(routes, func(route call) bool {
				handler := route.Args[1]
				return route.in.pkg.object(handler) == f.pkg.info.Defs[f.Name] || handler.Pos() <= c.Pos() && c.End() <= handler.End()
			})
			if i < 0 {
				i = slices.IndexFunc(routes, func(route call) bool {
					return route.in == f && slices.Contains(f.pkg.words(route.Args[1]), "application/json")
				})
			}
			pattern := unknown + " in " + f.name
			if i >= 0 {
				pattern = routes[i].in.template(routes[i].Args[0])
			}
			lines = append(lines, describe("json "+pattern+": ", f.pkg.info.TypeOf(c.Args[0]))...)
		}
	}
	return lines
}

// describe returns a line for a value of type t and for all that is in it, as
// package json encodes them. Paths are written as for jq, with * for a map's keys.
func describe(prefix string, t types.Type) []string {
	d := description{prefix: prefix}
	d.value("", t, nil, nil)
	return d.lines
}

// A description collects the lines of one JSON document.
type description struct {
	prefix string
	lines  []string
}

// value describes what is at path, given the options of its tag and the types
// that it lies within.
func (d *description) value(path string, t types.Type, options []string, within []types.Type) {
	note := ""
	optional := slices.Contains(options, "omitempty") || slices.Contains(options, "omitzero")
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		t, note = pointer.Elem(), " or null"
	}
	if optional {
		note = ", optional"
	}
	kind := kindOf(t)
	if slices.Contains(options, "string") {
		kind += " in a string"
	}
	d.lines = append(d.lines, d.prefix+"."+strings.TrimPrefix(path, ".")+" "+kind+note)
	if kind != "object" && kind != "array" || slices.ContainsFunc(within, func(outer types.Type) bool { return types.Identical(outer, t) }) {
		return
	}
	within = append(slices.Clip(within), t)
	switch shape := t.Underlying().(type) {
	case *types.Struct:
		d.fields(path, shape, map[string]bool{}, within)
	case *types.Map:
		d.value(path+".*", shape.Elem(), nil, within)
	case interface{ Elem() types.Type }:
		d.value(path+"[]", shape.Elem(), nil, within)
	}
}

// fields describes those of a struct, and then those that it embeds and does not hide.
func (d *description) fields(path string, shape *types.Struct, taken map[string]bool, within []types.Type) {
	var embedded []*types.Struct
	for i := range shape.NumFields() {
		field, tag := shape.Field(i), reflect.StructTag(shape.Tag(i)).Get("json")
		options := strings.Split(tag, ",")
		name := cmp.Or(options[0], field.Name())
		t := field.Type()
		if pointer, ok := t.Underlying().(*types.Pointer); ok {
			t = pointer.Elem()
		}
		inner, isStruct := t.Underlying().(*types.Struct)
		switch {
		case tag == "-":
		case field.Embedded() && isStruct && options[0] == "":
			embedded = append(embedded, inner)
		case field.Exported() && !taken[name]:
			taken[name] = true
			d.value(path+"."+name, field.Type(), options[1:], within)
		}
	}
	for _, inner := range embedded {
		d.fields(path, inner, taken, within)
	}
}

// kindOf says what a value of type t is in JSON.
func kindOf(t types.Type) string {
	has := func(method string) bool { return types.NewMethodSet(types.NewPointer(t)).Lookup(nil, method) != nil }
	switch name := types.Unalias(t).String(); {
	case name == "time.Time":
		return "time"
	case name == "time.Duration":
		return "nanoseconds"
	case has("MarshalJSON"):
		return unknown
	case has("MarshalText"):
		return "string"
	}
	switch shape := t.Underlying().(type) {
	case *types.Struct, *types.Map:
		return "object"
	case *types.Array:
		return "array"
	case *types.Slice:
		if types.Identical(shape.Elem(), types.Typ[types.Byte]) {
			return "base64"
		}
		return "array"
	case *types.Basic:
		switch info := shape.Info(); {
		case info&types.IsBoolean != 0:
			return "boolean"
		case info&types.IsInteger != 0:
			return "integer"
		case info&types.IsFloat != 0:
			return "number"
		case info&types.IsString != 0:
			return "string"
		}
	}
	return unknown
}
