package mutation

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path"
	"slices"
	"strings"
	"testing"
)

// Compiling takes far longer than the tests that catch a fault. So all the faults that lie
// within functions go into one program. Each has its own copy of those functions, and an
// environment variable chooses which copies the originals hand over to.

const switchVariable = "VERDICT_PLANTED_FAULT"

// source is a parsed Go file.
type source struct {
	text string
	file *ast.File
}

func parseSource(t *testing.T, name, text string) source {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, text, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	return source{text, file}
}

// offset turns a position into one in the text. A new file set counts from 1.
func offset(p token.Pos) int { return int(p) - 1 }

func (s source) of(n ast.Node) string { return s.text[offset(n.Pos()):offset(n.End())] }

// insertion is text to put at an offset of a file.
type insertion struct {
	at   int
	text string
}

// insertions returns what puts a changed file's functions beside the original's. It fails if
// anything else has changed.
func insertions(original, changed source, fault string, number int) (list []insertion, ok bool) {
	if len(original.file.Decls) != len(changed.file.Decls) {
		return nil, false
	}
	for i, declaration := range original.file.Decls {
		if original.of(declaration) == changed.of(changed.file.Decls[i]) {
			continue
		}
		before, wasFunction := declaration.(*ast.FuncDecl)
		after, isFunction := changed.file.Decls[i].(*ast.FuncDecl)
		if !wasFunction || !isFunction || original.of(before.Type) != changed.of(after.Type) {
			return nil, false
		}
		name := fmt.Sprintf("%sWithFault%d", before.Name.Name, number)
		call, ok := callOf(before, name)
		if !ok {
			return nil, false
		}
		if before.Type.Results == nil {
			call += "; return"
		} else {
			call = "return " + call
		}
		renamed := changed.text[offset(after.Pos()):offset(after.Name.Pos())] + name + changed.text[offset(after.Name.End()):offset(after.End())]
		list = append(list,
			insertion{offset(before.Body.Lbrace) + 1, fmt.Sprintf("if plantedFault == %q { %s };", fault, call)},
			insertion{len(original.text), "\n" + renamed + "\n"})
	}
	return list, len(list) > 0
}

// callOf returns a call that passes a function's own receiver and arguments on to another.
func callOf(f *ast.FuncDecl, name string) (call string, ok bool) {
	var receivers, arguments []string
	for list, fields := range map[*[]string]*ast.FieldList{&receivers: f.Recv, &arguments: f.Type.Params} {
		for i := 0; fields != nil && i < len(fields.List); i++ {
			field := fields.List[i]
			if len(field.Names) == 0 || slices.ContainsFunc(field.Names, func(n *ast.Ident) bool { return n.Name == "_" }) {
				return "", false
			}
			for _, n := range field.Names {
				*list = append(*list, n.Name)
			}
			if _, isVariadic := field.Type.(*ast.Ellipsis); isVariadic {
				(*list)[len(*list)-1] += "..."
			}
		}
	}
	return strings.Join(append(receivers, name), ".") + "(" + strings.Join(arguments, ", ") + ")", f.Type.TypeParams == nil
}

// switchable returns the files of a program that has all the faults that it can, and their names.
func switchable(t *testing.T, mutations []mutation) (sources map[string]string, included map[string]bool) {
	sources, included = map[string]string{}, map[string]bool{}
	originals, pending := map[string]source{}, map[string][]insertion{}
	for number, m := range mutations {
		own := map[string][]insertion{}
		included[m.name] = true
		for file, text := range m.sources(t) {
			if _, read := originals[file]; !read {
				originals[file] = parseSource(t, file, readSource(t, file))
			}
			list, ok := insertions(originals[file], parseSource(t, file, text), m.name, number)
			own[file], included[m.name] = list, included[m.name] && ok
		}
		for file, list := range own {
			if included[m.name] {
				pending[file] = append(pending[file], list...)
			}
		}
	}
	for _, file := range slices.Sorted(maps.Keys(pending)) {
		text, list := originals[file].text, pending[file]
		slices.SortStableFunc(list, func(a, b insertion) int { return b.at - a.at })
		for _, i := range list {
			text = text[:i.at] + i.text + text[i.at:]
		}
		sources[file] = text
		sources[path.Join(path.Dir(file), "plantedfault.go")] = fmt.Sprintf(
			"package %s\n\nimport \"os\"\n\nvar plantedFault = os.Getenv(%q)\n", originals[file].file.Name.Name, switchVariable)
	}
	return sources, included
}

func TestOnlyAFaultWithinAFunctionIsSwitched(t *testing.T) {
	const text = "package p\n\nconst limit = 1\n\nfunc (m *T) f(a int, b ...int) bool { return a < limit }\n"
	original := parseSource(t, "p.go", text)
	list, ok := insertions(original, parseSource(t, "p.go", strings.Replace(text, "<", "<=", 1)), "loose", 7)
	if !ok || list[0].text != `if plantedFault == "loose" { return m.fWithFault7(a, b...) };` ||
		list[1].text != "\nfunc (m *T) fWithFault7(a int, b ...int) bool { return a <= limit }\n" {
		t.Errorf("the insertions are %+v", list)
	}
	if _, ok := insertions(original, parseSource(t, "p.go", strings.Replace(text, "= 1", "= 2", 1)), "high", 8); ok {
		t.Error("a changed constant is taken for a changed function")
	}
}
