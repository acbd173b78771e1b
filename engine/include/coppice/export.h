/* Marks what the shared library exports. Not for use by other code. */

#ifndef COPPICE_EXPORT_H_
#define COPPICE_EXPORT_H_

#define COPPICE_EXPORT __attribute__((visibility("default")))
/* For the private members of an exported class. */
#define COPPICE_HIDDEN __attribute__((visibility("hidden")))

#endif /* COPPICE_EXPORT_H_ */
