//! Typed indices, so that a state cannot be mistaken for a parameter.

/// Declares a 32-bit index type.
#[macro_export]
macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// The index at a position. Size limits keep every position below 2³².
            #[inline]
            pub const fn new(position: usize) -> Self {
                assert!(position <= u32::MAX as usize);
                Self(position as u32)
            }

            /// The position in the list that this type indexes.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// The indices of a list of `count` items.
            pub fn all(count: usize) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator + Clone {
                (0..count).map(Self::new)
            }
        }
    };
}

index_type! {
    /// A node of an expression graph. Its operands have smaller indices.
    NodeId
}
index_type! {
    /// One scalar state.
    StateId
}
index_type! {
    /// One standardised random variable: independent of the others, with mean 0 and variance 1.
    VariableId
}
index_type! {
    /// A function that the compiler can call but not look into.
    FunctionId
}
index_type! {
    /// One part of a partition.
    SubsystemId
}
index_type! {
    /// One event, or one element of an array of them. Events at one instant run in this order.
    EventId
}
