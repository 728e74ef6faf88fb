package memfs

import (
	"bytes"
	"math/rand/v2"
	"slices"
)

const (
	sectorSize = 512
	pageSize   = 4096
)

// page never changes once it is in a file, so files share their pages, and a sync
// or a power loss copies none. A nil page holds zeros.
type page [pageSize]byte

var zeros page

// content is the bytes of a file. Those of its last page beyond size are zero.
type content struct {
	size  int64
	pages []*page
}

func (c content) clone() content { return content{c.size, slices.Clone(c.pages)} }

func pagesFor(size int64) int { return int((size + pageSize - 1) / pageSize) }

func (c *content) resize(size int64) {
	count := pagesFor(size)
	if size < c.size {
		c.write(size, zeros[:min(c.size, int64(count)*pageSize)-size])
		c.pages = c.pages[:count]
	}
	c.size, c.pages = size, append(c.pages, make([]*page, count-len(c.pages))...)
}

func (c *content) write(offset int64, data []byte) {
	if end := offset + int64(len(data)); len(data) > 0 && end > c.size {
		c.resize(end)
	}
	for len(data) > 0 {
		old, start := &c.pages[offset/pageSize], int(offset%pageSize)
		part := data[:min(len(data), pageSize-start)]
		switch {
		case (*old == nil || len(part) == pageSize) && bytes.Equal(part, zeros[:len(part)]):
			*old = nil
		case len(part) == pageSize:
			*old = (*page)(bytes.Clone(part))
		default:
			changed := new(page)
			if *old != nil {
				*changed = **old
			}
			copy(changed[start:], part)
			*old = changed
		}
		offset, data = offset+int64(len(part)), data[len(part):]
	}
}

// read returns how many bytes it has put in p.
func (c content) read(offset int64, p []byte) (n int) {
	for n < len(p) && offset < c.size {
		source := c.pages[offset/pageSize]
		if source == nil {
			source = &zeros
		}
		start := offset % pageSize
		copied := copy(p[n:], source[start:min(pageSize, start+c.size-offset)])
		n, offset = n+copied, offset+int64(copied)
	}
	return n
}

// change is a write at an offset, or a truncation to it.
type change struct {
	offset   int64
	truncate bool
	// written has the pages that the write has left, from the one with the offset on.
	// It ends where the write does.
	written content
}

func (c change) data() []byte {
	data := make([]byte, max(0, c.written.size-c.offset%pageSize))
	c.written.read(c.offset%pageSize, data)
	return data
}

func (c change) apply(to *content) {
	if c.truncate {
		to.resize(c.offset)
	} else {
		to.write(c.offset, c.data())
	}
}

// share is a quicker apply, for content that equals what the change was made to.
func (c change) share(to *content) {
	if c.truncate {
		to.resize(c.offset)
		return
	}
	first := c.offset / pageSize
	to.resize(max(to.size, first*pageSize+c.written.size))
	copy(to.pages[first:], c.written.pages)
}

// applyTorn applies none of a change, all of it, a prefix, or a prefix of each
// of some of its sectors.
func (c change) applyTorn(to *content, random *rand.Rand) {
	switch mode := random.IntN(4); {
	case mode == 0:
	case mode == 1 || c.truncate:
		c.apply(to)
	case mode == 2:
		data := c.data()
		to.write(c.offset, data[:random.IntN(len(data)+1)])
	default:
		for offset, rest := c.offset, c.data(); len(rest) > 0; {
			size := min(len(rest), int(sectorSize-offset%sectorSize))
			kept := [...]int{0, random.IntN(size), size, size}[random.IntN(4)]
			to.write(offset, rest[:kept])
			offset, rest = offset+int64(size), rest[size:]
		}
	}
}

func (n *node) write(offset int64, data []byte) {
	if len(data) == 0 {
		return
	}
	n.cached.write(offset, data)
	first, end := offset/pageSize, offset+int64(len(data))
	written := content{end - first*pageSize, slices.Clone(n.cached.pages[first:pagesFor(end)])}
	n.changes = append(n.changes, change{offset: offset, written: written})
}

func (n *node) truncate(size int64) {
	n.cached.resize(size)
	n.changes = append(n.changes, change{offset: size, truncate: true})
}
