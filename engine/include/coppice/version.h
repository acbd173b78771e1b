/* The release that these headers belong to, for C and C++. */

#ifndef COPPICE_VERSION_H_
#define COPPICE_VERSION_H_

/* NOLINTBEGIN(modernize-macro-to-enum): they are for use in #if. */
#define COPPICE_VERSION_MAJOR 0
#define COPPICE_VERSION_MINOR 3
#define COPPICE_VERSION_PATCH 0
/* NOLINTEND(modernize-macro-to-enum) */

#endif /* COPPICE_VERSION_H_ */
