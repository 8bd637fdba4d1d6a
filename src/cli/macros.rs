//! Teaches clap the types of the lower layers, which know nothing of the command line.

/// Gives an enum its words and their help.
macro_rules! values {
    ($kind:ty { $($variant:ident $word:literal $(or $alias:literal)? $(: $help:literal)?,)* }) => {
        impl clap::ValueEnum for $kind {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
                Some(match self {
                    $(Self::$variant => clap::builder::PossibleValue::new($word)$(.alias($alias))?$(.help($help))?,)*
                })
            }
        }
    };
}

/// Lets settings be parsed through the struct of their flags.
macro_rules! parsed_through {
    ($settings:ty, $flags:ty) => {
        impl clap::Args for $settings {
            fn augment_args(command: clap::Command) -> clap::Command {
                <$flags as clap::Args>::augment_args(command)
            }

            fn augment_args_for_update(command: clap::Command) -> clap::Command {
                <$flags as clap::Args>::augment_args_for_update(command)
            }
        }

        impl clap::FromArgMatches for $settings {
            fn from_arg_matches(
                matches: &clap::ArgMatches,
            ) -> std::result::Result<Self, clap::Error> {
                <$flags>::from_arg_matches(matches).map(Self::from)
            }

            fn update_from_arg_matches(
                &mut self,
                matches: &clap::ArgMatches,
            ) -> std::result::Result<(), clap::Error> {
                *self = Self::from_arg_matches(matches)?;
                Ok(())
            }
        }
    };
}

pub(super) use {parsed_through, values};
