package home

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// InitOptions describes a new member. Every field has a default.
type InitOptions struct {
	Name       string        // the folder's name
	Address    string        // loopback, DefaultPort
	Scheme     roster.Scheme // Ed25519
	PeerListen string        // loopback, the port of Address
	APIListen  string        // loopback, the port after that of PeerListen
}

// WithDefaults fills in what is unset, and checks the rest.
func (o InitOptions) WithDefaults(dir string) (InitOptions, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return o, err
	}
	o.Name = cmp.Or(o.Name, filepath.Base(absolute))
	o.Address = cmp.Or(o.Address, joinAddress(loopback, DefaultPort))
	o.PeerListen = cmp.Or(o.PeerListen, loopbackFor(o.Address))
	o.APIListen = cmp.Or(o.APIListen, apiBeside(o.PeerListen))
	o.Scheme, err = roster.ParseScheme(string(cmp.Or(o.Scheme, roster.Ed25519)))
	return o, cmp.Or(err, roster.CheckName(o.Name), roster.CheckAddress(o.Address), checkListen(o.PeerListen), checkListen(o.APIListen))
}

// Init makes all of a member's folder but its cluster file, and returns its
// public entry. It overwrites nothing, and leaves nothing if it fails.
func Init(dir string, o InitOptions) (roster.Member, error) {
	o, err := o.WithDefaults(dir)
	if err != nil {
		return roster.Member{}, err
	}
	var settings Settings
	if err := settings.override(os.Environ(), dir); err != nil {
		return roster.Member{}, err
	}
	if err := checkVacant(dir, settings.dataDir(dir)); err != nil {
		return roster.Member{}, err
	}
	var made creation
	member, err := made.member(dir, settings.dataDir(dir), o)
	if err == nil {
		err = made.file(dir, newFile{NamedEntryFile(o.Name), member.Marshal(), publicMode})
	}
	if err == nil {
		err = disk.OS.SyncDir(dir)
	}
	return member, made.undoAfter(err)
}

// NamedEntryFile is the copy of EntryFile that Init makes for sending. It bears the
// member's name, so that all the members' entries fit in one folder.
func NamedEntryFile(member string) string { return "entry-" + FileName(member) + ".toml" }

// FileName spells a member's name so that any system takes it as part of a file's.
func FileName(member string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) || unicode.IsMark(c) || c == '-' || c == '.' {
			return c
		}
		return '_'
	}, member)
}

// checkVacant lets a new member's folder exist, as a mounted volume does.
func checkVacant(dir, data string) error {
	for _, name := range []string{KeyFile, SharesFile, SettingsFile, EntryFile, APITokenFile, ReadTokenFile} {
		if path := filepath.Join(dir, name); exists(path) {
			return alreadyExists(path)
		}
	}
	if empty, _ := isEmpty(data); !empty && exists(data) {
		return alreadyExists(data)
	}
	return nil
}

func alreadyExists(path string) error {
	return fmt.Errorf("%s already exists, and is never overwritten: choose another folder", path)
}

func (c *creation) member(dir, data string, o InitOptions) (roster.Member, error) {
	key, err := sign.Generate(o.Scheme.Algorithm(), rand.Reader)
	if err != nil {
		return roster.Member{}, err
	}
	keyText, err := marshalKey(key)
	if err != nil {
		return roster.Member{}, err
	}
	member := roster.Member{Name: o.Name, Address: o.Address, Key: key.Public()}
	if err := c.folder(dir); err != nil {
		return roster.Member{}, err
	}
	// Of two processes that race, only the one that makes the key goes on.
	for _, file := range []newFile{
		{KeyFile, keyText, secretMode},
		{APITokenFile, newToken(), secretMode},
		{ReadTokenFile, newToken(), secretMode},
		{SettingsFile, marshalSettings(o.PeerListen, o.APIListen), publicMode},
		{EntryFile, member.Marshal(), publicMode},
	} {
		if err := c.file(dir, file); err != nil {
			return roster.Member{}, err
		}
	}
	if err := c.data(data, owner{key: member.Key.String()}); err != nil {
		return roster.Member{}, err
	}
	return member, disk.OS.SyncDir(dir)
}

func (c *creation) data(dir string, o owner) error {
	if err := c.make(dir, disk.OS.Mkdir); err != nil {
		return err
	}
	for _, store := range stores {
		path := filepath.Join(dir, store.name)
		c.note(path)
		if err := store.create(disk.OS, path); err != nil {
			return err
		}
	}
	for _, name := range []string{ownerFile, ownerCopy} {
		c.note(filepath.Join(dir, name))
	}
	return o.write(dir)
}
