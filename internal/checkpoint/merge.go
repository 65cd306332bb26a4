package checkpoint

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// nextMerge picks the first run of pairs, series[from:to], that should become one.
//
// Going from the left, neighbours are merged while their live rows fit one data
// file of the ideal size. A pair that joins no other is rewritten by itself once
// its two files are over twice the size of its live rows, so that the same bound
// holds for the whole series.
func nextMerge(series []*pair, target int64) (from, to int) {
	for from, first := range series {
		to, total := from+1, first.liveBytes()
		for ; to < len(series) && total+series[to].liveBytes() <= target; to++ {
			total += series[to].liveBytes()
		}
		if to > from+1 || first.DataBytes+first.DeltaBytes > 2*total && first.LiveSize() != first.Inserted {
			return from, to
		}
	}
	return 0, 0
}

func (b *Builder) nextMerge() (database catalog.ID, from, to int) {
	for _, database := range slices.Sorted(maps.Keys(b.series)) {
		if from, to := nextMerge(b.series[database], b.target); from < to {
			return database, from, to
		}
	}
	return 0, 0, 0
}

// NeedsMerge reports whether the policy calls for a merge.
func (b *Builder) NeedsMerge() bool {
	_, from, to := b.nextMerge()
	return from < to
}

// MergeNext makes the first merge that is needed. Like [Builder.MergeRange], it must
// directly follow a checkpoint or another merge.
func (b *Builder) MergeNext(ctx context.Context) error {
	database, from, to := b.nextMerge()
	return b.merge(ctx, database, from, to)
}

// MergeRange merges the pairs of a database that lie within [low, high], whatever
// their size, and returns how many there were.
func (b *Builder) MergeRange(ctx context.Context, database catalog.ID, low, high clock.Timestamp) (int, error) {
	series := b.series[database]
	from := slices.IndexFunc(series, func(p *pair) bool { return p.Low >= low })
	to := from
	for from >= 0 && to < len(series) && series[to].High <= high {
		to++
	}
	if to == from {
		return 0, nil
	}
	return to - from, b.merge(ctx, database, from, to)
}

// merge needs no care for deletes that arrive meanwhile: they wait in the log.
func (b *Builder) merge(ctx context.Context, database catalog.ID, from, to int) error {
	sources := b.series[database][from:to]
	target := b.newPair(database, sources[0].Low, sources[len(sources)-1].High, MergeTarget)
	began := time.Now()
	copyVersions := func(versions []Version) error {
		for _, v := range versions {
			if err := target.insert(v); err != nil {
				return err
			}
		}
		if b.Pace != nil {
			b.Pace(time.Since(began))
			began = time.Now()
		}
		return ctx.Err()
	}
	for _, source := range sources {
		b.publish(target)
		if err := b.dir.Read(source.Pair, func(s Source) error { return s.Each(b.tables, copyVersions) }); err != nil {
			return errors.Join(err, target.data.close())
		}
	}
	for _, source := range sources {
		b.supersede(source)
	}
	b.series[database] = slices.Replace(b.series[database], from, to, target)
	return b.save()
}
