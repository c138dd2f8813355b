/* Tells inline images, audio and files from text: providers do not bill them by their length in base64. */
#ifndef FARTHING_MEDIA_H
#define FARTHING_MEDIA_H

#include "json_text.h"

/* Whether the text is "data:...;base64," and then nothing but base64. */
bool media_is_data_url(Span text);

/* Whether the text is all base64, and long enough to be a file. */
bool media_is_payload(Span text);

#endif
