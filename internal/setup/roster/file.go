package roster

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	// DefaultName is the name of a cluster whose file gives none.
	DefaultName = "verdict"

	// Only a file with a history has the second version, so earlier programs read all others.
	firstVersion, historyVersion = 1, 2
	// newLogRules is the value of log_rules that stands for Roster.NewLogRules.
	newLogRules = 2
	// maxFile holds the largest cluster after a hundred changes, or seven members after all.
	maxFile = 64 << 20
)

// Load reads a cluster file.
func Load(path string) (*Roster, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, err
	}
	r, err := parse(text)
	return r, textfile.InFile(path, err)
}

// Parse reads the content of a cluster file.
func Parse(data []byte) (*Roster, error) {
	if len(data) > maxFile {
		return nil, fmt.Errorf("the file is larger than the limit of %d bytes", maxFile)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	return parse(text)
}

func parse(text []byte) (*Roster, error) {
	top, sections, err := textfile.ParseTOML(text)
	if err != nil {
		return nil, err
	}
	r, err := parseTop(top)
	if err != nil {
		return nil, err
	}
	isHistory := func(s textfile.Section) bool { return s.Name == historySection }
	history := slices.DeleteFunc(slices.Clone(sections), func(s textfile.Section) bool { return !isHistory(s) })
	if version, _ := top.Find("version"); (version.Value == fmt.Sprint(historyVersion)) != (len(history) > 0) {
		return nil, textfile.Errorf(max(version.Line, 1), "a file has version = %d exactly if it has [[%s]] sections: copy the whole file from a member", historyVersion, historySection)
	}
	entries, err := parseEntries(slices.DeleteFunc(sections, isHistory))
	if err != nil {
		return nil, err
	}
	if err := r.admit(entries); err != nil {
		return nil, err
	}
	if keys, _ := top.Find("group_keys"); r.Group != nil {
		if r.Scheme != BLSThreshold {
			return nil, textfile.Errorf(keys.Line, "group_keys belong to the scheme %s, not %s", BLSThreshold, r.Scheme)
		}
		if r.Group.Members() != len(r.Members) {
			return nil, textfile.Errorf(keys.Line, "group_keys are for %d members, and the file lists %d", r.Group.Members(), len(r.Members))
		}
	}
	if len(history) > 0 {
		if err := r.takeHistory(history); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func parseTop(top textfile.Section) (*Roster, error) {
	// The version comes first, as a later one may have settings unknown here.
	if version, ok := top.Find("version"); ok && version.Value != fmt.Sprint(firstVersion) && version.Value != fmt.Sprint(historyVersion) {
		return nil, textfile.Errorf(version.Line, "the file has format version %s, and this program reads versions %d and %d", textfile.Quote(version.Value), firstVersion, historyVersion)
	}
	r := &Roster{Name: DefaultName}
	return r, top.Apply(textfile.Setters{
		"version": func(string) error { return nil },
		"name":    func(v string) error { r.Name = canonical(v); return CheckName(v) },
		"scheme":  func(v string) (err error) { r.Scheme, err = ParseScheme(v); return err },
		"epoch":   func(v string) (err error) { r.Epoch, err = textfile.ParseUint(v, 0, math.MaxInt64); return err },
		"log_rules": func(v string) error {
			rules, err := textfile.ParseUint(v, 1, newLogRules)
			r.NewLogRules = rules == newLogRules
			return err
		},
		"restore": func(v string) error { r.Restore = v; return checkRestore(v) },
		"group_keys": func(v string) error {
			r.Group = new(groupkey.PublicKeys)
			return r.Group.UnmarshalText([]byte(v))
		},
	})
}

// entry is a member, and where it was read.
type entry struct {
	Member
	file    string // empty if all entries come from one file
	section textfile.Section
}

func (e entry) errorAt(key, format string, args ...any) error {
	setting, _ := e.section.Find(key)
	return &textfile.Error{File: e.file, Line: setting.Line, Cause: fmt.Errorf(format, args...)}
}

func (e entry) place(key string) string {
	setting, _ := e.section.Find(key)
	return strings.TrimSuffix(fmt.Sprintf("line %d of %s", setting.Line, e.file), " of ")
}

func parseEntries(sections []textfile.Section) ([]entry, error) {
	if len(sections) == 0 {
		return nil, errors.New("the file lists no members: each needs a [[member]] section, as `verdict init` prints it")
	}
	entries := make([]entry, len(sections))
	for i, section := range sections {
		if section.Name != "member" {
			return nil, textfile.Errorf(section.Line, "unknown section %s: write [[member]]", textfile.Quote(section.Name))
		}
		e := &entries[i]
		e.section = section
		err := section.Apply(textfile.Setters{
			"name":    func(v string) error { e.Name = canonical(v); return CheckName(v) },
			"address": func(v string) error { e.Address = strings.TrimSpace(v); return CheckAddress(e.Address) },
			"key":     func(v string) (err error) { e.Key, err = sign.ParsePublicKey(strings.TrimSpace(v)); return err },
		})
		if err != nil {
			return nil, err
		}
		for _, key := range []string{"name", "address", "key"} {
			if _, ok := section.Find(key); !ok {
				return nil, textfile.Errorf(section.Line, "this member has no %s", key)
			}
		}
	}
	return entries, nil
}

// admit makes the entries the members, if they fit the scheme and each other.
func (r *Roster) admit(entries []entry) error {
	r.Scheme = cmp.Or(r.Scheme, Scheme(entries[0].Key.Algorithm()))
	keys, names := map[sign.PublicKey]entry{}, map[string]entry{}
	for i, e := range entries {
		if i == vote.MaxMembers {
			return e.errorAt("name", "there are %d members, and the limit is %d", len(entries), vote.MaxMembers)
		}
		if e.Key.Algorithm() != r.Scheme.Algorithm() {
			return e.errorAt("key", "the key is for %s, and the scheme %s needs one for %s", e.Key.Algorithm(), r.Scheme, r.Scheme.Algorithm())
		}
		if first, ok := keys[e.Key]; ok {
			return e.errorAt("key", "this key is listed twice: it is also the key of %q, on %s", first.Name, first.place("key"))
		}
		name := strings.ToLower(e.Name)
		if first, ok := names[name]; ok {
			return e.errorAt("name", "the name %q is listed twice: it is also on %s", e.Name, first.place("name"))
		}
		keys[e.Key], names[name] = e, e
		r.Members = append(r.Members, e.Member)
	}
	return nil
}

// Marshal returns the content of the cluster file.
func (r *Roster) Marshal() []byte {
	data := []byte("# A Verdict cluster. This file is public, and every member has a copy.\n" +
		"# Members' names and addresses may change. Any other change makes a new cluster.\n")
	version := firstVersion
	if r.Before != nil {
		version = historyVersion
		data = []byte("# A Verdict cluster. This file is public, and every member keeps its copy current.\n" +
			"# You may edit members' names and addresses. `verdict members change` does the rest.\n")
	}
	data = fmt.Appendf(data, "version = %d\nname = %s\nscheme = %q\nepoch = %d\n", version, textfile.QuoteTOML(r.Name), r.Scheme, r.Epoch)
	if r.NewLogRules {
		data = fmt.Appendf(data, "log_rules = %d\n", newLogRules)
	}
	if r.Restore != "" {
		data = fmt.Appendf(data, "restore = %q\n", r.Restore)
	}
	if r.Group != nil {
		data = fmt.Appendf(data, "group_keys = %s\n", textfile.QuoteTOML(string(r.groupText())))
	}
	for _, m := range r.Members {
		data = append(append(data, '\n'), m.Marshal()...)
	}
	return r.appendHistory(data)
}

// Marshal returns the member's section of the cluster file.
func (m Member) Marshal() []byte {
	return fmt.Appendf(nil, "[[member]]\nname = %s\naddress = %s\nkey = %q\n", textfile.QuoteTOML(m.Name), textfile.QuoteTOML(m.Address), m.Key)
}
