package surface

import (
	"fmt"
	"go/ast"
	"go/types"
	"regexp"
	"slices"
	"strings"
)

// Lines describes all that the source offers, in order. It fails if a name is
// made in a way that it cannot follow, since that name would go unchecked.
func (s *Source) Lines() ([]string, error) {
	lines := slices.Concat(s.settings(), s.environment(), s.mountOptions(), s.metrics(),
		s.routes(), s.gatewayAnswers(), s.commandJSON(), s.routeJSON(), s.exitCodes())
	for _, line := range lines {
		if strings.Contains(line, "«") {
			return nil, fmt.Errorf("cannot tell %q from the source: use constants there, or extend package surface", line)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(lines))), nil
}

// function returns the function with that name, or nil.
func (s *Source) function(name string) *function {
	for _, f := range s.functions() {
		if f.name == name {
			return f
		}
	}
	return nil
}

// settings are the names that the settings file takes.
func (s *Source) settings() (lines []string) {
	home := s.packages["internal/home"]
	table, ok := home.variables["setters"].(*ast.CompositeLit)
	if !ok {
		return []string{"setting " + unknown}
	}
	for _, entry := range table.Elts {
		name, ok := home.text(entry.(*ast.KeyValueExpr).Key)
		if !ok {
			name = unknown
		}
		lines = append(lines, "setting "+name)
	}
	return lines
}

// environment leaves out the variables of the settings, which --help lists, and
// those that start with _, by which the programs talk to themselves.
func (s *Source) environment() (lines []string) {
	for _, c := range s.callsOf("os.Getenv", "os.LookupEnv") {
		if made, ok := c.Args[0].(*ast.CallExpr); ok && nameOf(c.in.pkg.object(made.Fun)) == "internal/cli/command.variable" {
			continue
		}
		lines = append(lines, s.expand(c.in, "env "+c.in.template(c.Args[0]), 0)...)
	}
	return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "env _") })
}

// mountOptions are the words for which the parser of mount.cfs has a case that
// does not refuse them.
func (s *Source) mountOptions() (lines []string) {
	parser := s.function("cmd/cfs.parseMountOptions")
	if parser == nil {
		return []string{"mount-option " + unknown}
	}
	for _, clause := range find[*ast.CaseClause](parser.Body) {
		if len(clause.Body) > 0 {
			if _, refuses := clause.Body[0].(*ast.ReturnStmt); refuses {
				continue
			}
		}
		for _, condition := range clause.List {
			for _, word := range parser.pkg.words(condition) {
				lines = append(lines, "mount-option "+word)
			}
		}
	}
	return lines
}

const prometheus = "github.com/prometheus/client_golang/prometheus"

// otherMetric matches the constructors of metrics that metrics does not read.
var otherMetric = regexp.MustCompile(`prometheus(/promauto)?\.(Must)?New(Const)?(Counter|Gauge|Histogram|Summary|Untyped)`)

// metrics are those of CFS, without the Go runtime's and the process's.
func (s *Source) metrics() (lines []string) {
	for _, c := range s.callsOf(prometheus+".MustNewConstMetric", prometheus+".NewConstMetric") {
		f, template := c.in, "metric "+unknown
		if desc, ok := c.Args[0].(*ast.CallExpr); ok && nameOf(f.pkg.object(desc.Fun)) == prometheus+".NewDesc" {
			template = fmt.Sprintf("metric %s{%s,%s} %s", f.template(desc.Args[0]), f.template(desc.Args[2]), f.template(desc.Args[3]), f.template(c.Args[1]))
		}
		tidy := strings.NewReplacer("{,}", "", "{,", "{", ",}", "}", "GaugeValue", "gauge", "CounterValue", "counter")
		for _, line := range s.expand(f, template, 0) {
			lines = append(lines, tidy.Replace(line))
		}
	}
	for _, f := range s.functions() {
		if slices.ContainsFunc(f.calls, func(c call) bool { return otherMetric.MatchString(c.callee) }) {
			lines = append(lines, "metric "+unknown+" in "+f.name)
		}
	}
	return lines
}

func (s *Source) routeCalls() []call {
	return s.callsOf("(*net/http.ServeMux).Handle", "(*net/http.ServeMux).HandleFunc")
}

func (s *Source) routes() (lines []string) {
	for _, c := range s.routeCalls() {
		lines = append(lines, s.expand(c.in, "route "+c.in.template(c.Args[0]), 0)...)
	}
	return lines
}

// gatewayAnswers are the methods and statuses of cfs serve, whose only routes are
// the paths of a tree.
func (s *Source) gatewayAnswers() (lines []string) {
	for _, object := range s.packages["internal/web/gateway"].info.Uses {
		c, ok := object.(*types.Const)
		switch {
		case !ok || c.Pkg() == nil || c.Pkg().Path() != "net/http":
		case strings.HasPrefix(c.Name(), "Method"):
			lines = append(lines, "route cfs serve: method "+strings.Trim(c.Val().String(), `"`))
		case strings.HasPrefix(c.Name(), "Status"):
			lines = append(lines, "route cfs serve: status "+c.Val().String())
		}
	}
	return lines
}

var capital = regexp.MustCompile(`[A-Z]`)

// exitCodes are the constants that the programs end with. Their names give their
// meanings, so that two cannot trade places unseen.
func (s *Source) exitCodes() (lines []string) {
	for prefix, name := range map[string]string{"exit": "internal/cli/command.report", "exit mount.cfs": "cmd/cfs.mountHelper"} {
		f := s.function(name)
		if f == nil {
			return []string{prefix + " " + unknown}
		}
		for _, end := range find[*ast.ReturnStmt](f.Body) {
			code := f.pkg.info.Types[end.Results[0]].Value
			if code == nil {
				continue // that of another program, passed on
			}
			line := prefix + " " + code.String()
			if named := f.pkg.object(end.Results[0]); named != nil {
				line += " " + strings.ToLower(capital.ReplaceAllString(strings.TrimPrefix(named.Name(), "exit"), " $0"))
			}
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
	}
	return lines
}
