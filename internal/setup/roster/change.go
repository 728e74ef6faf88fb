package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// LoadEntries reads the members in a file of entries, as `verdict init` writes it.
func LoadEntries(path string) ([]Member, error) {
	entries, err := loadEntries(path)
	if err != nil {
		return nil, textfile.InFile(path, err)
	}
	members := make([]Member, len(entries))
	for i, e := range entries {
		members[i] = e.Member
	}
	return members, nil
}

// ParseMember checks an entry that is given as text.
func ParseMember(name, address, key string) (Member, error) {
	m := Member{Name: canonical(name), Address: strings.TrimSpace(address)}
	if err := CheckName(name); err != nil {
		return Member{}, err
	}
	var err error
	if m.Key, err = sign.ParsePublicKey(strings.TrimSpace(key)); err == nil {
		err = CheckAddress(m.Address)
	}
	if err != nil {
		return Member{}, fmt.Errorf("the entry of %q: %w", m.Name, err)
	}
	return m, nil
}

// Named returns the number of the member with a name, in any letter case, or -1.
func (r *Roster) Named(name string) int {
	name = strings.ToLower(canonical(name))
	return slices.IndexFunc(r.Members, func(m Member) bool { return strings.ToLower(m.Name) == name })
}

// Change returns the list for the next epoch. An entry with a member's name takes that
// member's place, which gives it a new key or a new address.
//
// Every operator gets the same list from the same change, in whatever order it is given:
// the keys that stay keep their order, and the new ones follow by name.
func (r *Roster) Change(add []Member, remove []string) (*epoch.List, error) {
	if len(add)+len(remove) == 0 {
		return nil, errors.New("the change adds and removes nobody")
	}
	leaves := make([]bool, len(r.Members))
	for _, name := range remove {
		i := r.Named(name)
		if i < 0 {
			return nil, fmt.Errorf("unknown name: epoch %d has no member called %s", r.Epoch, textfile.Quote(name))
		}
		leaves[i] = true
	}
	for _, m := range add {
		i := r.Named(m.Name)
		if i >= 0 && !leaves[i] && r.Members[i] == m {
			return nil, fmt.Errorf("the key of %q would be listed twice: it is a member already, at this address; to approve a move that your cluster file shows already, also remove it", m.Name)
		} else if i >= 0 {
			leaves[i] = true
		}
	}
	if err := r.checkAdded(add, leaves); err != nil {
		return nil, err
	}

	var members []epoch.Member
	add = slices.SortedFunc(slices.Values(add), func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	listed := func(m Member) epoch.Member { return epoch.Member{Key: m.Key.Bytes(), Name: m.Name, Address: m.Address} }
	for i, m := range r.Members {
		if j := slices.IndexFunc(add, func(a Member) bool { return a.Key == m.Key }); j >= 0 {
			members, add = append(members, listed(add[j])), slices.Delete(add, j, j+1)
		} else if !leaves[i] {
			members = append(members, epoch.Member{Key: m.Key.Bytes()})
		}
	}
	for _, m := range add {
		members = append(members, listed(m))
	}
	switch {
	case len(members) == 0:
		return nil, errors.New("the list would be empty: a cluster needs at least one member")
	case len(members) > vote.MaxMembers:
		return nil, fmt.Errorf("there would be %d members, and the limit is %d", len(members), vote.MaxMembers)
	}
	return r.List().Next(members), nil
}

// checkAdded says why entries do not fit the scheme, each other or the members that stay.
func (r *Roster) checkAdded(add []Member, leaves []bool) error {
	keys, addresses, names := map[sign.PublicKey]string{}, map[string]string{}, map[string]bool{}
	for i, m := range r.Members {
		if !leaves[i] {
			keys[m.Key], addresses[strings.ToLower(m.Address)] = m.Name, m.Name
		}
	}
	for _, m := range add {
		name, address := strings.ToLower(m.Name), strings.ToLower(m.Address)
		switch {
		case m.Key.Algorithm() != r.Scheme.Algorithm():
			return fmt.Errorf("the key of %q is for %s, and the scheme %s needs one for %s", m.Name, m.Key.Algorithm(), r.Scheme, r.Scheme.Algorithm())
		case keys[m.Key] != "":
			return fmt.Errorf("the key of %q is listed twice: it is also the key of %q", m.Name, keys[m.Key])
		case r.Index(m.Key) < 0 && r.Latest(m.Key) != nil:
			return fmt.Errorf("the key of %q was removed in epoch %d, and can never return: make a new one with `verdict init`", m.Name, r.Latest(m.Key).Epoch+1)
		case names[name]:
			return fmt.Errorf("the name %q is listed twice", m.Name)
		case addresses[address] != "":
			return fmt.Errorf("the address %s of %q is listed twice: it is also that of %q", m.Address, m.Name, addresses[address])
		}
		keys[m.Key], addresses[address], names[name] = m.Name, m.Name, true
	}
	return nil
}
