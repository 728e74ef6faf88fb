package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Setting is one "key = value" of a TOML file. Whatever its type, the value is
// kept as text, so 1 and "1" mean the same.
type Setting struct {
	Line       int
	Key, Value string
}

// Section is a run of settings under one [[name]].
type Section struct {
	Line     int
	Name     string
	Settings []Setting
}

// People write yes and True, which TOML would refuse.
var bareBool = regexp.MustCompile(`(?im)^([ \t]*[a-z_]+[ \t]*=[ \t]*)(yes|no|true|false)([ \t]*(?:#.*)?)$`)

// ParseTOML reads decoded TOML that has plain settings at the top, and then
// lists of sections with plain settings. Unlike a decoder into structs, it
// keeps each setting's line for later checks.
func ParseTOML(text []byte) (top Section, sections []Section, err error) {
	p := &tomlParser{sections: make([]Section, 1), line: 1}
	p.Reset(bareBool.ReplaceAll(text, []byte(`$1"$2"$3`)))
	for p.NextExpression() {
		if err := p.take(p.Expression()); err != nil {
			return Section{}, nil, err
		}
	}
	if err := p.Error(); err != nil {
		return Section{}, nil, p.explain(err)
	}
	return p.sections[0], append(p.inline, p.sections[1:]...), nil
}

type tomlParser struct {
	unstable.Parser
	sections     []Section // the first is the top
	inline       []Section // written as name = [{...}]
	offset, line int       // of the last key, so that lines are counted once
}

// key returns a node's dotted key, and its line.
func (p *tomlParser) key(node *unstable.Node) (string, int) {
	var parts []string
	for it := node.Key(); it.Next(); {
		parts = append(parts, string(it.Node().Data))
		if offset := int(it.Node().Raw.Offset); offset > p.offset {
			p.line += bytes.Count(p.Data()[p.offset:offset], []byte("\n"))
			p.offset = offset
		}
	}
	return strings.Join(parts, "."), p.line
}

func (p *tomlParser) take(node *unstable.Node) error {
	key, line := p.key(node)
	switch {
	case node.Kind == unstable.ArrayTable:
		p.sections = append(p.sections, Section{Line: line, Name: key})
		return nil
	case node.Kind == unstable.Table:
		return Errorf(line, "unexpected section %s in single brackets", Quote(key))
	case node.Value().Kind == unstable.Array && len(p.sections) == 1 && node.Value().Child() != nil:
		return p.takeInline(key, line, node.Value())
	}
	return p.takeSetting(&p.sections[len(p.sections)-1], node)
}

func (p *tomlParser) takeInline(name string, line int, array *unstable.Node) error {
	for tables := array.Children(); tables.Next(); {
		if tables.Node().Kind != unstable.InlineTable {
			return Errorf(line, "%s takes one value, not a list", Quote(name))
		}
		section := Section{Line: line, Name: name}
		for settings := tables.Node().Children(); settings.Next(); {
			if err := p.takeSetting(&section, settings.Node()); err != nil {
				return err
			}
			section.Line = section.Settings[0].Line
		}
		p.inline = append(p.inline, section)
	}
	return nil
}

func (p *tomlParser) takeSetting(section *Section, node *unstable.Node) error {
	key, line := p.key(node)
	value := node.Value()
	if value.Kind == unstable.Array || value.Kind == unstable.InlineTable {
		return Errorf(line, "%s takes one value, not a list", Quote(key))
	}
	section.Settings = append(section.Settings, Setting{Line: line, Key: key, Value: string(value.Data)})
	return nil
}

// explain adds to a syntax error its line, and what people usually meant.
func (p *tomlParser) explain(err error) error {
	syntax, ok := errors.AsType[*unstable.ParserError](err)
	if !ok {
		return err
	}
	// The highlight is a slice of the text, so their capacities give its offset.
	number := LineAt(p.Data(), cap(p.Data())-cap(syntax.Highlight))
	line := strings.SplitN(string(p.Data()), "\n", number+1)[number-1]
	_, value, assigns := strings.Cut(line, "=")
	hint := ""
	switch {
	case strings.ContainsAny(line, "\u00a0\u202f\u200b"):
		hint = "the line has a no-break or invisible space: type it again"
	case strings.ContainsAny(line, "“”„‘’"):
		hint = "the line has curly quotes: use straight ones"
	case strings.Contains(value, `\`):
		hint = "put a path with backslashes in single quotes"
	case !assigns && !strings.Contains(line, "["):
		hint = "a line is key = value, or a comment that starts with #"
	case assigns && !strings.ContainsAny(value, `"'`):
		hint = "put the value in quotes"
	default:
		return Errorf(number, "invalid TOML: %s", printable(syntax.Message))
	}
	return Errorf(number, "invalid TOML: %s (%s)", hint, printable(syntax.Message))
}

// printable cleans a library's message, which may repeat the file's text.
func printable(message string) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '?'
		}
		return c
	}, message)
}

// Setters maps each key that a section may have to the function that takes its
// value.
type Setters map[string]func(value string) error

// Apply hands each setting to its setter. It refuses an unknown or repeated key.
func (s Section) Apply(setters Setters) error {
	for _, setting := range s.Settings {
		set, known := setters[setting.Key]
		if !known {
			return Errorf(setting.Line, "unknown setting %s: %s", Quote(setting.Key), suggest(setting.Key, slices.Sorted(maps.Keys(setters))))
		}
		if first, _ := s.Find(setting.Key); first != setting {
			return Errorf(setting.Line, "%s is already set on line %d", setting.Key, first.Line)
		}
		if err := set(setting.Value); err != nil {
			return Errorf(setting.Line, "%s: %w", setting.Key, err)
		}
	}
	return nil
}

// Find returns the first setting with a key.
func (s Section) Find(key string) (Setting, bool) {
	for _, setting := range s.Settings {
		if setting.Key == key {
			return setting, true
		}
	}
	return Setting{}, false
}

// suggest names the known key that is a slip or two from the given one, or else
// all of them.
func suggest(key string, known []string) string {
	const maxSlips = 2
	for _, candidate := range known {
		if withinSlips(strings.ToLower(key), candidate, maxSlips) {
			return fmt.Sprintf("did you mean %s?", candidate)
		}
	}
	return "the settings here are " + strings.Join(known, ", ")
}

// withinSlips reports whether adding, dropping or changing so many letters
// turns a into b.
func withinSlips(a, b string, slips int) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if a == "" || b == "" {
		return len(a)+len(b) <= slips
	}
	return slips > 0 && (withinSlips(a[1:], b, slips-1) || withinSlips(a, b[1:], slips-1) || withinSlips(a[1:], b[1:], slips-1))
}

// QuoteTOML returns valid UTF-8 text as a TOML string.
func QuoteTOML(text string) string {
	var out strings.Builder
	for _, c := range text {
		switch {
		case c == '"' || c == '\\':
			out.WriteString(`\` + string(c))
		case c < ' ' || c == 0x7f:
			fmt.Fprintf(&out, `\u%04X`, c)
		default:
			out.WriteRune(c)
		}
	}
	return `"` + out.String() + `"`
}
