// Package memfs is a seeded in-memory disk.FS for the simulator and for tests.
// It fails in the ways that real disks do: it fills up, refuses an operation,
// forgets what a failed sync covered, and on power loss keeps any part of what
// was not synced.
package memfs

import (
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// FS implements disk.FS. Relative paths start at the root. It is safe for
// concurrent use.
type FS struct {
	mu       sync.Mutex
	random   *rand.Rand
	root     *node
	moves    []move // unsynced changes to folders, oldest first
	capacity int64
	boot     int // files opened in an earlier boot are dead
	crashed  bool
	ops      int
	faultAt  int // the value of ops that meets fault
	fault    error
}

// node is a file, or a folder if it has maps.
type node struct {
	cached, durable content
	changes         []change // unsynced, oldest first
	forgot          bool     // a failed sync has left cached data that no change covers

	children, durableChildren map[string]*node
}

func newFolder() *node {
	return &node{children: map[string]*node{}, durableChildren: map[string]*node{}}
}

// place is a name in a folder. The zero place is nowhere.
type place struct {
	folder *node
	name   string
}

func (p place) node() *node { return p.folder.children[p.name] }

// move is a creation, a removal or a rename.
type move struct {
	node     *node
	from, to place
}

func (m move) persist() {
	if m.from.folder != nil && m.from.folder.durableChildren[m.from.name] == m.node {
		delete(m.from.folder.durableChildren, m.from.name)
	}
	if m.to.folder != nil {
		m.to.folder.durableChildren[m.to.name] = m.node
	}
}

// New returns an empty file system. The seed picks what each fault destroys.
func New(seed uint64) *FS {
	return &FS{random: rand.New(rand.NewPCG(seed, 0)), root: newFolder(), capacity: Unlimited}
}

// FillRandom serves [disk.FillRandom].
func (m *FS) FillRandom(p []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := range p {
		p[i] = byte(m.random.Uint32())
	}
}

func (m *FS) move(n *node, from, to place) {
	if from.folder != nil {
		delete(from.folder.children, from.name)
	}
	if to.folder != nil {
		to.folder.children[to.name] = n
	}
	m.moves = append(m.moves, move{n, from, to})
}

// locate finds the folder that holds a path, which need not exist itself.
func (m *FS) locate(path string) (place, error) {
	at := place{&node{children: map[string]*node{"": m.root}}, ""}
	for name := range strings.SplitSeq(filepath.ToSlash(filepath.Clean(path)), "/") {
		if name == "" || name == "." {
			continue
		}
		folder := at.node()
		if folder == nil || folder.children == nil {
			return place{}, fs.ErrNotExist
		}
		at = place{folder, name}
	}
	return at, nil
}

// at runs one operation on the place of a path.
func (m *FS) at(op, path string, do func(place) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	p, err := m.locate(path)
	if m.crashed {
		err = ErrCrashed
	}
	if err == nil {
		err = do(p)
	}
	return pathError(op, path, err)
}

// existing is at for a path that must exist.
func (m *FS) existing(op, path string, do func(place) error) error {
	return m.at(op, path, func(p place) error {
		if p.node() == nil {
			return fs.ErrNotExist
		}
		return do(p)
	})
}

func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

// Create implements disk.FS.
func (m *FS) Create(name string) (f disk.File, err error) {
	err = m.at("create", name, func(p place) error {
		if err := m.step(); err != nil {
			return err
		}
		switch n := p.node(); {
		case n == nil:
			m.move(&node{}, place{}, p)
		case n.children != nil:
			return fs.ErrInvalid
		default:
			n.truncate(0)
		}
		f = &file{fs: m, node: p.node(), name: name, boot: m.boot}
		return nil
	})
	return f, err
}

// Open implements disk.FS.
func (m *FS) Open(name string) (f disk.File, err error) {
	err = m.existing("open", name, func(p place) error {
		if p.node().children != nil {
			return fs.ErrInvalid
		}
		f = &file{fs: m, node: p.node(), name: name, boot: m.boot}
		return nil
	})
	return f, err
}

// Rename implements disk.FS.
func (m *FS) Rename(from, to string) error {
	return m.existing("rename", from, func(source place) error {
		target, err := m.locate(to)
		if err == nil {
			err = m.step()
		}
		if err == nil {
			m.move(source.node(), source, target)
		}
		return err
	})
}

// Remove implements disk.FS.
func (m *FS) Remove(name string) error {
	return m.existing("remove", name, func(p place) error {
		if len(p.node().children) > 0 {
			return fs.ErrExist
		}
		err := m.step()
		if err == nil {
			m.move(p.node(), p, place{})
		}
		return err
	})
}

// Mkdir implements disk.FS.
func (m *FS) Mkdir(dir string) error {
	return m.at("mkdir", dir, func(p place) error {
		if p.node() != nil {
			return fs.ErrExist
		}
		err := m.step()
		if err == nil {
			m.move(newFolder(), place{}, p)
		}
		return err
	})
}

// List implements disk.FS.
func (m *FS) List(dir string) (names []string, err error) {
	err = m.existing("list", dir, func(p place) error {
		names = slices.Sorted(maps.Keys(p.node().children))
		return nil
	})
	return names, err
}

// SyncDir implements disk.FS.
func (m *FS) SyncDir(dir string) error {
	return m.existing("sync", dir, func(p place) error {
		if err := m.step(); err != nil {
			return err
		}
		folder := p.node()
		m.moves = slices.DeleteFunc(m.moves, func(mv move) bool {
			here := mv.from.folder == folder || mv.to.folder == folder
			if here {
				mv.persist()
			}
			return here
		})
		return nil
	})
}
