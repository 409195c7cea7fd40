//! Declares a route beside its handler.

/// A poem-openapi `impl` whose handlers each have a `#[route(...)]` too. It gains `ROUTES`, which lists those.
macro_rules! routes {
    (impl $group:ident {$(
        $(#[doc = $doc:tt])*
        #[oai(path = $path:tt, method = $method:tt, $($operation:tt)*)]
        #[route($route:expr)]
        async fn $handler:ident $arguments:tt -> $reply:ty $body:block
    )*}) => {
        pub struct $group;

        impl $group {
            pub const ROUTES: &[Route] = &[$(Route { path: $path, method: $method, ..$route }),*];
        }

        #[poem_openapi::OpenApi]
        impl $group {$(
            $(#[doc = $doc])*
            #[oai(path = $path, method = $method, $($operation)*)]
            async fn $handler $arguments -> $reply $body
        )*}
    };
}

pub(super) use routes;
