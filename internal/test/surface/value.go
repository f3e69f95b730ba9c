package surface

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// unknown stands in a template for what only a run could tell.
const unknown = "«?»"

// maxCallDepth is how many callers up a parameter is followed. It ends recursion.
const maxCallDepth = 5

func placeholder(parameter int) string { return fmt.Sprintf("«%d»", parameter) }

// text returns the value of expr if it is a constant string.
func (p *pkg) text(expr ast.Expr) (string, bool) {
	value := p.info.Types[expr].Value
	if value == nil || value.Kind() != constant.String {
		return "", false
	}
	return constant.StringVal(value), true
}

// template returns the value of expr, with placeholders for the parameters of f.
// A constant that is no string is given by its name, and a list with commas.
func (f *function) template(expr ast.Expr) string {
	if text, ok := f.pkg.text(expr); ok {
		return text
	}
	switch expr := expr.(type) {
	case *ast.BinaryExpr:
		if expr.Op == token.ADD {
			return f.template(expr.X) + f.template(expr.Y)
		}
	case *ast.KeyValueExpr:
		return f.template(expr.Key)
	case *ast.CompositeLit:
		var elements []string
		for _, element := range expr.Elts {
			elements = append(elements, f.template(element))
		}
		return strings.Join(elements, ",")
	}
	switch object := f.pkg.object(expr).(type) {
	case *types.Nil:
		return ""
	case *types.Const:
		return object.Name()
	case *types.Var:
		parameters := f.pkg.info.Defs[f.Name].(*types.Func).Signature().Params()
		if i := slices.Index(slices.Collect(parameters.Variables()), object); i >= 0 {
			return placeholder(i)
		}
	}
	return unknown
}

// expand fills in a template of f, once for each chain of calls that leads to f.
func (s *Source) expand(f *function, template string, depth int) (list []string) {
	if !strings.Contains(strings.ReplaceAll(template, unknown, ""), "«") || depth == maxCallDepth {
		return []string{template}
	}
	for _, c := range s.callsOf(f.name) {
		var pairs []string
		for i, arg := range c.Args {
			pairs = append(pairs, placeholder(i), c.in.template(arg))
		}
		list = append(list, s.expand(c.in, strings.NewReplacer(pairs...).Replace(template), depth+1)...)
	}
	return list
}

// words returns the words of all string literals in expr, and in the package's
// variables that it names.
func (p *pkg) words(expr ast.Expr) (list []string) {
	for _, literal := range find[*ast.BasicLit](expr) {
		text, _ := p.text(literal)
		list = append(list, strings.Fields(text)...)
	}
	for _, name := range find[*ast.Ident](expr) {
		if object := p.info.Uses[name]; object != nil && object.Pkg() != nil &&
			object.Pkg().Path() == p.ImportPath && object.Parent() == object.Pkg().Scope() && p.variables[name.Name] != nil {
			list = append(list, p.words(p.variables[name.Name])...)
		}
	}
	return list
}
