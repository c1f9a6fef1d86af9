//! Calling the user's own functions, which is the independent check on everything that is compiled.

use proc_macro2::TokenStream;
use pwr_core::syntax::{Entry, Input, Layout, Model, RecordId, Trigger};
use quote::quote;

use super::name;

/// `struct __Equations` and the traits that `pwr_runtime::__private::plain` needs of it.
pub fn equations(model: &Model) -> TokenStream {
    let path = |record: Option<RecordId>| match record {
        Some(record) => {
            let record = name(&model.record(record).name);
            quote!(super::#record)
        }
        None => quote!(()),
    };
    let state = path(model.states.as_ref().map(|layout| layout.record));
    let parameters = path(model.parameters.as_ref().map(|layout| layout.record));
    let data = path(model.data);
    let flat_state = model.states.as_ref().map(|layout| structure(&state, layout));
    let flat_parameters = model.parameters.as_ref().map(|layout| structure(&parameters, layout));
    let [init, rhs] =
        [&model.init, &model.rhs].map(|entry| entry.as_ref().map(|entry| call(model, entry)));
    let observables = model.observables.iter().map(|observable| call(model, &observable.entry));
    let conditions = model.events.iter().filter_map(|event| match &event.trigger {
        Trigger::When(condition) => Some(call(model, condition)),
        Trigger::At(_) => None,
    });
    let (positions, events) =
        (0..model.events.len(), model.events.iter().map(|event| call(model, &event.entry)));
    let events = (!model.events.is_empty()).then(|| quote! {
        #[inline]
        fn conditions(__inputs: &__runtime::Inputs<Self>, __visit: &mut impl ::core::ops::FnMut(f64)) {
            #(__runtime::Scalars::visit(&#conditions, __visit);)*
        }

        fn event(__inputs: &__runtime::Inputs<Self>, __event: usize, __index: usize, __output: &mut Self::State) {
            match __event {
                #(#positions => #events,)*
                _ => {}
            }
        }
    });
    quote! {
        #flat_state
        #flat_parameters

        struct __Equations;

        impl __runtime::Equations for __Equations {
            type State = #state;
            type Params = #parameters;
            type Data = #data;

            #[inline]
            fn init(__inputs: &__runtime::Inputs<Self>, __output: &mut Self::State) {
                #init
            }

            #[inline]
            fn rhs(__inputs: &__runtime::Inputs<Self>, __output: &mut Self::State) {
                #rhs
            }

            #[inline]
            fn observe(__inputs: &__runtime::Inputs<Self>, __visit: &mut impl ::core::ops::FnMut(f64)) {
                #(__runtime::Scalars::visit(&#observables, __visit);)*
            }

            #events
        }
    }
}

fn call(model: &Model, entry: &Entry) -> TokenStream {
    let function = name(&model.routine(entry.routine).name);
    let arguments = entry.inputs.iter().map(|input| match input {
        Input::Time => quote!(__inputs.time),
        Input::States => quote!(&__inputs.states),
        Input::Parameters => quote!(&__inputs.parameters),
        Input::Data => quote!(&__inputs.data),
        Input::Output => quote!(__output),
        Input::Index => quote!(__index),
    });
    quote!(super::#function(#(#arguments),*))
}

fn structure<Role>(path: &TokenStream, layout: &Layout<Role>) -> TokenStream {
    let fields: Vec<TokenStream> = layout.fields.iter().map(|field| name(&field.name)).collect();
    let positions = 0..fields.len();
    quote! {
        impl __runtime::Structure for #path {
            fn zeros(__fields: &[__runtime::Field]) -> Self {
                Self { #(#fields: __runtime::Array::zeros(&__fields[#positions].lengths),)* }
            }
        }

        impl __runtime::Scalars for #path {
            #[inline]
            fn visit(&self, __visit: &mut impl ::core::ops::FnMut(f64)) {
                #(__runtime::Scalars::visit(&self.#fields, __visit);)*
            }

            #[inline]
            fn visit_mut(&mut self, __visit: &mut impl ::core::ops::FnMut(&mut f64)) {
                #(__runtime::Scalars::visit_mut(&mut self.#fields, __visit);)*
            }
        }
    }
}
