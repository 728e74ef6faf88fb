package compat

import (
	"errors"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

const (
	modulePath = "github.com/verdict-bft/verdict"
	typesPath  = modulePath + "/types"
	moduleRoot = "../../.."
	hiddenMark = "INTERNAL"
	apiRecord  = "testdata/api.txt"
)

var updateAPI = flag.Bool("update-api", false, "add what is new in the exported API to "+apiRecord)

// The flag never removes a line. A break takes an edit by hand, which shows in review.
func TestExportedAPIIsAsRecorded(t *testing.T) {
	data, err := os.ReadFile(apiRecord)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	current := exportedAPI(t)
	for _, line := range current {
		if strings.Contains(line, hiddenMark) {
			t.Errorf("go doc cannot show an internal type: %s", line)
		}
	}
	for _, line := range missingFrom(current, recorded) {
		t.Errorf("removed or changed, which breaks users: %s", line)
	}
	added := missingFrom(recorded, current)
	if *updateAPI {
		all := slices.Sorted(slices.Values(append(recorded, added...)))
		if err := os.WriteFile(apiRecord, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range added {
		t.Errorf("new; to promise it for ever, run this test with -update-api: %s", line)
	}
}

func TestTheRecordTellsBreaksFromOtherChanges(t *testing.T) {
	const before = `
		type T struct { A int "json:\"a\""; b int }
		func (T) M(x int) {}
		type I interface { F() }
		const C = 1
		var V error
		func F(x ...string) (err error) { return }`
	describe := func(source string) []string {
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, "p.go", "package p"+source, 0)
		if err != nil {
			t.Fatal(err)
		}
		pkg, err := new(types.Config).Check("p", files, []*ast.File{file}, nil)
		if err != nil {
			t.Fatal(err)
		}
		return describePackage(pkg)
	}
	for _, c := range []struct {
		from, to string
		breaks   bool
	}{
		{"A int", "A uint", true},
		{`\"a\"`, `\"b\"`, true},
		{"b int", "b []int", true},
		{"(T) M", "(*T) M", true},
		{"F() }", "F(); G() }", true},
		{"C = 1", "C = 2", true},
		{"var V", "var v", true},
		{"...string", "[]string", true},
		{"b int", "c string; D bool", false},
		{"M(x int)", "M(y int)", false},
		{"(err error) { return }", "error { return nil }; func G() {}", false},
	} {
		lost := missingFrom(describe(strings.Replace(before, c.from, c.to, 1)), describe(before))
		if len(lost) > 0 != c.breaks {
			t.Errorf("%s to %s: lost %q", c.from, c.to, lost)
		}
	}
}

func missingFrom(have, want []string) []string {
	return slices.DeleteFunc(slices.Clone(want), func(line string) bool { return slices.Contains(have, line) })
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// exportedAPI describes every package that another module can import.
func exportedAPI(t *testing.T) (lines []string) {
	all, err := packages.Load(&packages.Config{Dir: moduleRoot, Mode: packages.NeedName}, "./...")
	if err != nil {
		t.Fatal(err)
	}
	var paths []string
	for _, p := range all {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	public, err := packages.Load(&packages.Config{Dir: moduleRoot, Mode: packages.NeedTypes}, paths...)
	if err != nil || packages.PrintErrors(public) > 0 {
		t.Fatalf("the packages did not load: %v", err)
	}
	for _, p := range public {
		lines = append(lines, describePackage(p.Types)...)
	}
	return lines
}

// description is a package's promises, one a line.
type description struct {
	pkg   *types.Package
	lines []string
}

func describePackage(pkg *types.Package) []string {
	d := description{pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			d.add("const %s %s = %s", name, d.spell(object.Type()), object.Val().ExactString())
		case *types.Var:
			d.add("var %s %s", name, d.spell(object.Type()))
		case *types.Func:
			d.add("func %s%s", name, d.signature(object.Signature()))
		case *types.TypeName:
			// An alias is described in full, so that its target may move.
			d.addType(name, types.Unalias(object.Type()))
			if target, ok := types.Unalias(object.Type()).(*types.Named); ok && isInternal(target.Obj().Pkg().Path()) {
				d.add("type %s = %s", name, d.spell(target))
			}
		}
	}
	return d.lines
}

func (d *description) add(format string, args ...any) {
	d.lines = append(d.lines, d.pkg.Name()+": "+fmt.Sprintf(format, args...))
}

func (d *description) addType(name string, t types.Type) {
	switch under := t.Underlying().(type) {
	case *types.Interface:
		// One line holds all the methods, since a new one breaks implementations.
		var methods []string
		for m := range under.Methods() {
			methods = append(methods, m.Name()+d.signature(m.Signature()))
		}
		d.add("type %s interface{%s}", name, strings.Join(methods, "; "))
		return
	case *types.Struct:
		d.addStruct(name, under)
	default:
		d.add("type %s %s", name, d.spell(under))
	}
	byValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		method, receiver := selection.Obj().(*types.Func), name
		if byValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + name
		}
		if method.Exported() {
			d.add("method (%s) %s%s", receiver, method.Name(), d.signature(method.Signature()))
		}
	}
}

func (d *description) addStruct(name string, s *types.Struct) {
	d.add("type %s struct", name)
	plain := false // a handle with no exported field is not meant to be compared
	for i := range s.NumFields() {
		if field := s.Field(i); field.Exported() {
			plain = true
			d.add("field %s.%s %s", name, field.Name(), strings.TrimSpace(d.spell(field.Type())+" "+s.Tag(i)))
		}
	}
	if plain && types.Comparable(s) {
		d.add("type %s is comparable", name)
	}
}

func (d *description) spell(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		return "func" + d.signature(s)
	}
	return types.TypeString(t, func(p *types.Package) string {
		if p == d.pkg || p.Path() == typesPath {
			return ""
		} else if isInternal(p.Path()) {
			return hiddenMark
		}
		return p.Name()
	})
}

// signature leaves out the parameters' names, which callers cannot depend on.
func (d *description) signature(s *types.Signature) string {
	list := func(tuple *types.Tuple) (names []string) {
		for v := range tuple.Variables() {
			names = append(names, d.spell(v.Type()))
		}
		return names
	}
	params, results := list(s.Params()), list(s.Results())
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := "(" + strings.Join(params, ", ") + ")"
	if len(results) > 0 {
		text += " (" + strings.Join(results, ", ") + ")"
	}
	return text
}
