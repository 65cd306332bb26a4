package interop

// The bounds of each of a session's caches, in entries and in bytes of SQL text. A
// compiled statement is some tens of times the size of its text.
const (
	cacheEntries = 512
	cacheText    = 256 << 10
	// longestCached keeps a bulk INSERT from pushing out everything else.
	longestCached = 32 << 10
)

// cache keeps what was used recently, in two generations: when the young one is
// full it becomes the old one, and whatever in the old one was not used is dropped.
// The zero cache is ready to use.
type cache[K comparable, V any] struct {
	young, old map[K]cacheEntry[V]
	text       int
}

// cacheEntry has the length of the longest text that it has served, and so may
// hold on to. Those of a template differ.
type cacheEntry[V any] struct {
	value  V
	length int
}

func (c *cache[K, V]) get(key K, length int) (V, bool) {
	entry, ok := c.young[key]
	if ok && length <= entry.length {
		return entry.value, true
	}
	if !ok {
		entry, ok = c.old[key]
	}
	if ok {
		c.put(key, max(length, entry.length), entry.value)
	}
	return entry.value, ok
}

func (c *cache[K, V]) put(key K, length int, v V) {
	if length > longestCached {
		return
	}
	if c.young == nil || len(c.young) >= cacheEntries/2 || c.text > cacheText/2 {
		c.young, c.old, c.text = map[K]cacheEntry[V]{}, c.young, 0
	}
	c.text += length - c.young[key].length
	c.young[key] = cacheEntry[V]{v, length}
}
