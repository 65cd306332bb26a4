package ast

// RenameIndex renames an index, or the key constraint that it stands for.
type RenameIndex struct{ From, To string }

func (*RenameIndex) alterAction() {}
