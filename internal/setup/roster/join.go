package roster

import (
	"errors"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Join makes a cluster of the entries in some files. It sorts them by name, so
// that everybody gets the same cluster from the same entries. An empty scheme
// means that of the keys.
func Join(name string, scheme Scheme, paths []string) (*Roster, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, errors.New("there are no entries to join")
	}
	var entries []entry
	for _, path := range paths {
		more, err := loadEntries(path)
		if err != nil {
			return nil, textfile.InFile(path, err)
		}
		entries = append(entries, more...)
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return strings.Compare(a.Name, b.Name) })
	r := &Roster{Name: canonical(name), Scheme: scheme, NewLogRules: true}
	if err := r.admit(entries); err != nil {
		return nil, err
	}
	addresses := map[string]entry{}
	for _, e := range entries {
		address := strings.ToLower(e.Address)
		if first, ok := addresses[address]; ok {
			return nil, e.errorAt("address", "the address %s is listed twice: it is also on %s", e.Address, first.place("address"))
		}
		addresses[address] = e
	}
	return r, nil
}

func loadEntries(path string) ([]entry, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, err
	}
	top, sections, err := textfile.ParseTOML(text)
	if err != nil {
		return nil, err
	}
	if len(top.Settings) > 0 {
		first := top.Settings[0]
		return nil, textfile.Errorf(first.Line, "%s stands above [[member]], so this is not an entry as `verdict init` prints it", textfile.Quote(first.Key))
	}
	entries, err := parseEntries(sections)
	for i := range entries {
		entries[i].file = path
	}
	return entries, err
}
